package erasure

import (
	"regexp"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

var jsonEscapes = regexp.MustCompile(`(?:\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])+`)

// Concerns reports whether a rejected event may hold anything that is to be erased.
// Its payload need not be JSON, so it is searched as text, and loses all or nothing.
func (x *Eraser) Concerns(rejected event.Rejected) bool {
	if rejected.Code == event.CodeBadMessage {
		return true // its payload is binary, and cannot be searched
	}
	unescaped := jsonEscapes.ReplaceAllStringFunc(rejected.Payload, func(escapes string) string {
		text, _ := jsontree.Parse(`"` + escapes + `"`) // the pattern admits only what parses
		return text.Text
	})
	return slices.ContainsFunc(x.rules, func(r rule) bool {
		return r.foundIn(unescaped) || r.foundIn(rejected.Payload) || r.foundIn(rejected.Message)
	})
}

// asWord matches an id that is not part of a longer one.
func asWord(id string) *regexp.Regexp {
	return regexp.MustCompile(`(?:^|[^\w-])` + regexp.QuoteMeta(id) + `(?:$|[^\w-])`)
}
