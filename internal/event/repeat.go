package event

import (
	"cmp"
	"slices"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// SameContent reports whether a repeat says what the first event did, apart
// from its times and what geo-IP added.
func SameContent(first, repeat Event) bool {
	a, b := first.sent(), repeat.sent()
	if a == b {
		return true
	}
	same := sameJSON(a.Before, b.Before) && sameJSON(a.After, b.After) && sameJSON(a.Diff, b.Diff) &&
		(a.Before == "") == (b.Before == "") && (a.After == "") == (b.After == "") &&
		jsontree.Equal(comparableMetadata(a.Metadata), comparableMetadata(b.Metadata))
	a.Before, a.After, a.Diff, a.Metadata = b.Before, b.After, b.Diff, b.Metadata
	return same && a == b
}

// sent leaves only what the sender is answerable for.
func (e Event) sent() Event {
	if e.Located {
		e.Country, e.City = "", ""
	}
	e.CreatedAt, e.ReceivedAt, e.Position = 0, 0, 0
	e.Located, e.SentID, e.SentTime = false, false, false
	return e
}

func sameJSON(a, b string) bool { return a == b || jsontree.Equal(document(a), document(b)) }

// comparableMetadata leaves out a sender's time of receipt. It also displaces the
// reserved key, which the first release stored where the sender had put it.
func comparableMetadata(metadata string) jsontree.Value {
	v := document(metadata)
	if v.Kind != jsontree.Object {
		return v
	}
	s := sorted{extra: slices.DeleteFunc(v.Items, func(member jsontree.Value) bool { return member.Key == "receivedAt" })}
	s.displaceReserved()
	return s.metadata()
}

// document parses one of an event's JSON fields.
func document(json string) jsontree.Value {
	v, err := jsontree.Parse(cmp.Or(json, "{}"))
	if err != nil {
		return jsontree.Text(json)
	}
	return v
}
