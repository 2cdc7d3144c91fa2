package watch

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"

	annals "github.com/annals-io/annals/sdk/go"
)

// claim returns what a request has done to which record, as far as HTTP shows it.
func claim(method string, subject entity, response Response) (action string, _ entity) {
	if subject.isOwn && subject.tail == "" && method != http.MethodPost {
		subject.id = cmp.Or(idIn(response.JSON), subject.id)
	}
	switch {
	case response.signedIn && response.leadsToSignIn():
		return annals.Requested, entity{} // as a sign-out does, but also a refusal
	case method == http.MethodDelete && subject.tail != "":
		return annals.Updated, subject // as in DELETE /users/42/avatar
	case method != http.MethodPost:
		return actions[method], subject
	}
	succeeded, id := response.failure() == "", ""
	if succeeded {
		id = createdID(response)
	}
	switch {
	case subject.isOwn && subject.id == "":
	case subject.id == "" && id == "" && succeeded && response.Status != http.StatusCreated && response.Status < http.StatusMultipleChoices:
		return annals.Requested, entity{} // as in POST /search
	case subject.id == "", subject.tail != "" && (response.Status == http.StatusCreated || id != "" && id != subject.id):
		return annals.Created, entity{kind: cmp.Or(subject.tail, subject.kind), id: id}
	}
	return annals.Updated, subject // as in POST /invoices/42/send
}

var signInPage = regexp.MustCompile(`(?i)^((log|sign)[-_]?(in|on)|sso|auth|authorize)(\.\w+)?$`)

// failure returns why a request cannot be called a success, or "".
func (r Response) failure() string {
	switch {
	case r.Status == 0:
		return "panic"
	case r.Status >= http.StatusBadRequest:
		return strconv.Itoa(r.Status) + " " + http.StatusText(r.Status)
	case r.leadsToSignIn() && !r.signedIn:
		return strconv.Itoa(r.Status) + " to a sign-in page"
	}
	return ""
}

func (r Response) leadsToSignIn() bool {
	location, err := url.Parse(r.Location)
	return r.Status/100 == 3 && err == nil && slices.ContainsFunc(segments(location.Path), signInPage.MatchString)
}

// isRepeatedElsewhere reports a redirect after which the client makes the same request again.
func (r Response) isRepeatedElsewhere() bool {
	return r.Status == http.StatusTemporaryRedirect || r.Status == http.StatusPermanentRedirect
}

func createdID(response Response) string {
	id := idIn(response.JSON)
	if location, err := url.Parse(response.Location); id == "" && err == nil && response.Status == http.StatusCreated && location.Path != "" {
		return unescape(path.Base(location.EscapedPath()))
	}
	return id
}

// idIn returns the id of the record that an answer is, or has as its data.
func idIn(answer []byte) string {
	type record struct {
		ID       json.RawMessage
		ObjectID json.RawMessage `json:"_id"`
	}
	var body struct {
		record
		Data record
	}
	_ = json.Unmarshal(answer, &body) // any other shape has no id
	for _, raw := range []json.RawMessage{body.ID, body.ObjectID, body.Data.ID, body.Data.ObjectID} {
		var text string
		if json.Unmarshal(raw, &text) != nil && json.Unmarshal(raw, new(json.Number)) == nil {
			text = string(raw)
		}
		if text != "" {
			return text
		}
	}
	return ""
}
