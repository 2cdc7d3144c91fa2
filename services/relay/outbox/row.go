// Package outbox is the table in an app's PostgreSQL where events wait, from the
// app's commit until Annals has them: its rows, and the events they stand for.
package outbox

import (
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
)

// Row is a row of the outbox. It has an Event, or else a Source with Before, After or both.
type Row struct {
	ID                    string
	CreatedAt             event.Time
	DatabaseUser, Context string

	Event                 string
	Source, Before, After string
}

// Line is an event as it is sent.
type Line struct {
	// RowID is the row that it came from.
	RowID, JSON string
	// Problem is set if it must not be sent.
	Problem *event.Problem
}

// Lines returns the events that a row stands for. They are the same each time, so
// a row that is sent again is a repeat.
func (r Row) Lines(masker *secrets.Masker) []Line {
	events, err := r.events()
	if err != nil {
		kept := r.Event
		if kept == "" {
			kept = `{"before":` + orNull(r.Before) + `,"after":` + orNull(r.After) + `}`
		}
		return []Line{{r.ID, kept, event.Problemf(event.CodeInvalidJSON, "the row cannot be read: %v", err)}}
	}
	lines := make([]Line, len(events))
	for i, e := range events {
		id := r.ID
		if i > 0 && e.Get("tenantId").Text == events[0].Get("tenantId").Text {
			id += ":before"
		}
		r.complete(&e, id)
		lines[i] = Line{RowID: r.ID, JSON: event.CutDown(e, masker)}
		// Annals would give it to the tenant of the relay's token.
		if r.Event == "" && e.Get("tenantId").Text == "" {
			lines[i].Problem = event.Problemf(event.CodeNoTenant, "the row has no tenant: its column or its parent is null, or was renamed; run `annals outbox check`")
		}
	}
	return lines
}

func orNull(json string) string {
	if json == "" {
		return "null"
	}
	return json
}

func (r Row) events() ([]jsontree.Value, error) {
	if r.Event == "" {
		c, err := parseChange(r.Source, orNull(r.Before), orNull(r.After))
		return c.events(), err
	}
	e, err := jsontree.Parse(r.Event)
	return []jsontree.Value{e}, err
}

// complete adds the id, the time and who acted, where the event does not give them.
func (r Row) complete(e *jsontree.Value, id string) {
	if e.Kind != jsontree.Object {
		return
	}
	given := func(field string) bool {
		return slices.ContainsFunc(e.Items, func(member jsontree.Value) bool {
			return member.Text != "" && event.FieldName(member.Key) == field
		})
	}
	defaults, metadata := actorOf(r.Context, r.DatabaseUser, given("userId"))
	addMetadata(e, metadata)
	defaults = append(defaults, jsontree.Text(id).Named("id"), jsontree.Text(r.CreatedAt.String()).Named("createdAt"))
	for _, member := range defaults {
		inMetadata := member.Key != "id" && member.Key != "createdAt" && e.Get("metadata", member.Key).Given()
		if !given(member.Key) && !inMetadata {
			e.Items = append(e.Items, member)
		}
	}
}

// addMetadata adds the members that the event does not have yet.
func addMetadata(e *jsontree.Value, members []jsontree.Value) {
	own := e.Get("metadata")
	members = slices.DeleteFunc(members, func(member jsontree.Value) bool { return e.Get(member.Key).Given() || own.Get(member.Key).Given() })
	if len(members) == 0 || own.Given() && own.Kind != jsontree.Object {
		return
	}
	e.Items = slices.DeleteFunc(e.Items, func(member jsontree.Value) bool { return member.Key == "metadata" })
	e.Items = append(e.Items, jsontree.Members(slices.Concat(own.Items, members)...).Named("metadata"))
}
