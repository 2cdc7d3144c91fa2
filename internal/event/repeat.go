package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// SameContent reports whether a repeat says what the first event did, apart from its
// times and what geo-IP added. Either may have come in under other rules, as before an
// upgrade or a change of the settings, so two that differ are read again under today's.
func (in Intake) SameContent(first, repeat Event) bool {
	a, b := first.Sent(), repeat.Sent()
	if sameFields(a, b) {
		return true
	}
	// A stored event may be deeper and larger than one that is sent.
	d := Intake{Secrets: in.Secrets.Blunt()}.Decoder()
	d.parser.MaxDepth = 0
	a, problemOfA := d.decode(string(a.AppendJSON(nil)), a.Tenant, 0)
	b, problemOfB := d.decode(string(b.AppendJSON(nil)), b.Tenant, 0)
	if NamesFailure(a.Action) {
		b.Success = a.Success // it may have been stored when that was not a failure by default
	}
	return problemOfA == nil && problemOfB == nil && sameFields(a, b)
}

func sameFields(a, b Event) bool {
	if a == b {
		return true
	}
	same := sameJSON(a.Before, b.Before) && sameJSON(a.After, b.After) && (a.Before == "") == (b.Before == "") && (a.After == "") == (b.After == "") &&
		jsontree.Equal(comparableDiff(a.Diff), comparableDiff(b.Diff)) && jsontree.Equal(comparableMetadata(a.Metadata), comparableMetadata(b.Metadata))
	a.Before, a.After, a.Diff, a.Metadata = b.Before, b.After, b.Diff, b.Metadata
	return same && a == b
}

// Sent leaves only what the sender is answerable for.
func (e Event) Sent() Event {
	if e.Located {
		e.Country, e.City = "", ""
	}
	e.CreatedAt, e.ReceivedAt, e.Position, e.Voucher = 0, 0, 0, 0
	e.Located, e.SentID, e.SentTime = false, false, false
	return e
}

func sameJSON(a, b string) bool { return a == b || jsontree.Equal(document(a), document(b)) }

// comparableDiff leaves out a change between bytes that were not UTF-8, which the diff of an old event lacks.
func comparableDiff(diff string) jsontree.Value {
	v := document(diff)
	v.Items = slices.DeleteFunc(v.Items, func(entry jsontree.Value) bool {
		return jsontree.Equal(entry.Get("before"), entry.Get("after")) && strings.Contains(entry.String(), "\uFFFD")
	})
	return v
}

// comparableMetadata leaves out a sender's time of receipt.
func comparableMetadata(metadata string) jsontree.Value {
	v := document(metadata)
	v.Items = slices.DeleteFunc(v.Items, func(member jsontree.Value) bool { return member.Key == "receivedAt" })
	return v
}

// document parses one of an event's JSON fields.
func document(json string) jsontree.Value {
	v, err := jsontree.Parse(cmp.Or(json, "{}"))
	if err != nil {
		return jsontree.Text(json)
	}
	return v
}
