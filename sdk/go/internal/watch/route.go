package watch

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strings"

	annals "github.com/annals-io/annals/sdk/go"
)

// entity is the record that a path is about.
type entity struct {
	kind, id string
	// tail is a word after the id: a collection below the record, or a verb.
	tail string
}

func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

func isParameter(segment string) bool { return strings.ContainsAny(segment[:1], "{:*+") }

func unescape(segment string) string {
	if text, err := url.PathUnescape(segment); err == nil {
		return text
	}
	return segment
}

// match reports whether a path fits a route, and returns its last parameter.
func match(route, path string) (id string, matches bool) {
	wanted, given := segments(route), segments(path)
	if len(wanted) != len(given) {
		return "", false
	}
	for i, segment := range wanted {
		if isParameter(segment) {
			id = unescape(given[i])
		} else if !strings.EqualFold(segment, given[i]) {
			return "", false
		}
	}
	return id, true
}

var version = regexp.MustCompile(`^v\d+$`)

// entityOf reads /invoices/42 as invoices and 42. Without a route, a segment
// with a digit in it is taken for an id.
func entityOf(route, path string) (e entity) {
	given, pattern := segments(path), segments(route)
	for i, segment := range given {
		// A mounted router's pattern lacks the start of the path.
		at := i - len(given) + len(pattern)
		isID := strings.ContainsAny(segment, "0123456789") && !version.MatchString(segment)
		if at >= 0 && !strings.HasSuffix(route, "/") {
			isID = isParameter(pattern[at])
		}
		if segment = unescape(segment); isID {
			e = entity{kind: cmp.Or(e.tail, e.kind), id: segment}
		} else if e.id == "" {
			e.kind = segment
		} else {
			e.tail = segment
		}
	}
	return e
}

// afterPost tells creating a record from acting on one, as in POST /invoices/42/send.
func (e entity) afterPost(response Response, succeeded bool) (action string, subject entity) {
	var id string
	if succeeded {
		id = createdID(response)
	}
	if e.id == "" || e.tail != "" && (response.Status == http.StatusCreated || id != "" && id != e.id) {
		return annals.Created, entity{kind: cmp.Or(e.tail, e.kind), id: id}
	}
	return annals.Updated, e
}

func createdID(response Response) string {
	var body struct {
		ID   json.RawMessage
		Data struct{ ID json.RawMessage }
	}
	_ = json.Unmarshal(response.JSON, &body) // any other shape has no id
	for _, raw := range []json.RawMessage{body.ID, body.Data.ID} {
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = string(raw)
		}
		if text != "" {
			return text
		}
	}
	if location, err := url.Parse(response.Location); err == nil && response.Status == http.StatusCreated && location.Path != "" {
		return unescape(path.Base(location.EscapedPath()))
	}
	return ""
}

// IsPlainJSON reports whether a response with these headers can be looked into.
func IsPlainJSON(contentType, contentEncoding string) bool {
	kind, _, _ := strings.Cut(contentType, ";")
	return contentEncoding == "" && (kind == "application/json" || strings.HasSuffix(kind, "+json"))
}
