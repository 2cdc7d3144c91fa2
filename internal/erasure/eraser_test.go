package erasure

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
)

const mark = `"annals":{"erasure":"x1"}`

func eraser(selection Selection) *Eraser {
	return Request{ID: "x1", Pseudonym: "erased-p", WholeWords: true, Selection: selection}.Eraser()
}

func TestEachSelectionErasesWhatItShouldAndNoMore(t *testing.T) {
	ana, numeric, customer := Selection{UserID: "u-17"}, Selection{UserID: "17"}, Selection{EntityType: "customer", EntityID: "c-9"}
	for name, test := range map[string]struct {
		Selection
		stored, want event.Event
	}{
		"a person's own event": {
			ana,
			event.Event{UserID: "u-17", UserName: "Ana", IP: "::1", UserAgent: "ua", Country: "ES", City: "Vigo", Located: true, Metadata: `{"conflicts":{"user_name":"Ann","action":"y"},"k":1}`},
			event.Event{UserID: "erased-p", Metadata: `{"conflicts":{"user_name":"","action":"y"},"k":1,` + mark + `}`},
		},
		"a person as a record, and as a whole value": {
			ana,
			event.Event{UserID: "bo", UserName: "Bo", EntityID: "u-17", After: `{"to":["u-17","u-170"],"n":9007199254740993}`, Metadata: `{"entityName":"Ana"}`},
			event.Event{UserID: "bo", UserName: "Bo", EntityID: "erased-p", After: `{"to":["erased-p","u-170"],"n":9007199254740993}`, Metadata: `{"entityName":"",` + mark + `}`},
		},
		"an id of digits": {
			numeric,
			event.Event{EntityID: "17", After: `{"n":"17"}`, Metadata: `{"impersonatorId":17,"impersonatorName":"Ana","entityName":"Invoice"}`},
			event.Event{EntityID: "17", After: `{"n":"17"}`, Metadata: `{"impersonatorId":"erased-p","impersonatorName":"","entityName":"Invoice",` + mark + `}`},
		},
		"values, in any case and in keys": {
			Selection{Values: []string{"núñez", `a.b"c`}},
			event.Event{ID: "núñez", Action: "núñez", UserName: "Ana NÚÑEZ", After: `{"Núñez":"say a.b\"c","núñez":"axb\"c"}`, Diff: `{"a\\.b\"c":{"after":1}}`, Metadata: `{"annals":{"origin":"núñez"}}`},
			event.Event{
				ID: "núñez", Action: "núñez", UserName: "Ana [ERASED]", After: `{"[ERASED]":"say [ERASED]","2:[ERASED]":"axb\"c"}`, Diff: `{"[ERASED]":{"after":1}}`,
				Metadata: `{"annals":{"origin":"núñez","erasure":"x1"}}`,
			},
		},
		"an id as a name, a key and a segment": {
			ana,
			event.Event{UserName: "u-17", After: `{"roles":{"u-17":"/users/u-17/x?by=u%2D17&or=u-170"}}`, Diff: `{"roles.u-17":{"after":1},"roles.u-170":{"after":1}}`},
			event.Event{
				UserName: "erased-p", After: `{"roles":{"erased-p":"/users/erased-p/x?by=erased-p&or=u-170"}}`,
				Diff: `{"roles.erased-p":{"after":1},"roles.u-170":{"after":1}}`, Metadata: `{` + mark + `}`,
			},
		},
		"a failed sign-in": {
			Selection{Values: []string{"ana@example.com"}},
			event.Event{UserID: "Ana@example.com", IP: "::1", UserAgent: "ua", City: "Vigo", Diff: `{"to.ana@example\\.com.role":{"after":1}}`},
			event.Event{UserID: Erased, Diff: `{"to.[ERASED].role":{"after":1}}`, Metadata: `{` + mark + `}`},
		},
		"what they did as someone else": {
			ana,
			event.Event{UserID: "bo", UserName: "Bo", IP: "::1", Metadata: `{"impersonatorId":"u-17"}`},
			event.Event{UserID: "bo", UserName: "Bo", Metadata: `{"impersonatorId":"erased-p",` + mark + `}`},
		},
		"a record": {
			customer,
			event.Event{EntityType: "customer", EntityID: "c-9", Before: `{"a":1}`, After: `{"a":2}`, Diff: `{"a":{"before":1,"after":2}}`, Metadata: `{"diff":[1],"conflicts":{},"k":1}`},
			event.Event{EntityType: "customer", EntityID: "c-9", Diff: `{"a":{"before":"[ERASED]","after":"[ERASED]"}}`, Metadata: `{"k":1,` + mark + `}`},
		},
		"another's id that starts alike": {ana, event.Event{UserID: "u-170", After: `"of u-17"`}, event.Event{UserID: "u-170", After: `"of u-17"`}},
		"a record of another type":       {customer, event.Event{EntityID: "c-9", After: `1`}, event.Event{EntityID: "c-9", After: `1`}},
	} {
		e := test.stored
		require.Equal(t, test.want != test.stored, eraser(test.Selection).Erase(&e), name)
		require.Equal(t, test.want, e, name)
		require.Equal(t, test.want != test.stored, WasErased(&e), name)
		require.False(t, eraser(test.Selection).Erase(&e), "%s, again", name)
	}
}

func TestAValueIsWholeWordsInAnySpelling(t *testing.T) {
	request := Request{ID: "x1", Pseudonym: "«»", WholeWords: true, Selection: Selection{UserID: "u-17", Values: []string{"ana@example.com", "Ana Núñez", "Bo", "田中", "김철"}}}
	key := []byte("key")
	for _, marked := range []string{
		"<«ana@example.com»>, diana@example.com, maria.ana@example.com, x+ana@example.com, ana@example.com.mx, ana@example.community, «ANA@example.com».",
		"«Ana Núñez», Diana Núñez, Ana Núñezo, «Ana Nu\u0301n\u0303ez», Ana Nunez", "«Bo» and Bob, Bó, Bo\u0301, «bo»_cv.pdf",
		"/s?q=«Ana+N%C3%BA%C3%B1ez»&to=«ana%40example.com»&cc=x%2Bana%40example.com", "?next=%253D«ana%2540example.com»", "?q=«Ana+Núñez»", "Bo%C3%A9",
		`{"name":"«Ana N\u00fa\u00f1ez»","note":"hi\n«Bo»","inner":"{\"a\":\"«Ana N\\u00fa\\u00f1ez»\"}"}`, `C:\«bo»\x`,
		"東京の«田中»さん", "«김철»님", "김처리 김첡",
	} {
		original := strings.NewReplacer("«", "", "»", "").Replace(marked)
		for _, x := range []*Eraser{request.Eraser(), request.Hashed(key).Eraser("x1", key)} {
			e := event.Event{FailureReason: original}
			x.Erase(&e)
			require.Equal(t, regexp.MustCompile("«.*?»").ReplaceAllString(marked, Erased), e.FailureReason)
		}
	}
	request.WholeWords = false
	e := event.Event{FailureReason: "diana@example.com"}
	request.Eraser().Erase(&e)
	require.Equal(t, "di[ERASED]", e.FailureReason)

	hashed, err := json.Marshal(request.Hashed(key))
	require.NoError(t, err)
	require.NotRegexp(t, "example|u-17|田中", string(hashed))
}

func TestARejectedEventIsSearchedAsText(t *testing.T) {
	x := eraser(Selection{UserID: "u-17", Values: []string{"núñez"}})
	for payload, concerned := range map[string]bool{
		`{"userId":"u-17"`: true, `{"userId":"u-170"}`: false, `N\u00daÑEZ`: true, `{"n":"Nunez"}`: false,
	} {
		require.Equal(t, concerned, x.Concerns(event.Rejected{Payload: payload}), payload)
	}
}

func TestABadRequestIsRefusedByItsCause(t *testing.T) {
	for body, cause := range map[string]string{
		`[]`:                              "JSON object",
		`{"userId":"u"}`:                  "reason is required",
		`{"reason":"r"}`:                  "nothing is selected",
		`{"reason":"r","userId":" "}`:     "userId must be text",
		`{"reason":"r","userId":null}`:    "userId must be text",
		`{"reason":"r","values":[]}`:      "values must be",
		`{"reason":"r","values":["ñ  "]}`: "under 2 characters",
		`{"reason":"r","values":["ñé"],"insideWords":true}`: "under 4 characters",
		`{"reason":"r","entityId":"c"}`:                     "give both",
		`{"reason":"r","user":"u"}`:                         "unknown member",
		`{"reason":"for ANNA","values":["anna"]}`:           "reason holds value 0",
		strings.Repeat(" ", 1<<17):                          "over 65536 bytes",
	} {
		_, err := ParseRequest([]byte(body))
		require.ErrorContains(t, err, cause)
	}
	request, err := ParseRequest([]byte("\uFEFF" + `{"reason":"r","userId":9007199254740993}`))
	require.NoError(t, err)
	require.Equal(t, "9007199254740993", request.UserID)
}
