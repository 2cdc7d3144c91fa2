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
		r.complete(&e)
		lines[i] = Line{RowID: r.ID, JSON: event.CutDown(e, masker)}
		// Annals would give it to the tenant of the relay's token.
		if r.Event == "" && e.Get("tenantId").Text == "" {
			lines[i].Problem = event.Problemf(event.CodeNoTenant, "the row's tenant column is empty, or was renamed")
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
		return changeEvents(r.Source, orNull(r.Before), orNull(r.After))
	}
	e, err := jsontree.Parse(r.Event)
	return []jsontree.Value{e}, err
}

// complete adds the id, the time and who acted, where the event does not give them.
func (r Row) complete(e *jsontree.Value) {
	if e.Kind != jsontree.Object {
		return
	}
	given := func(field string) bool {
		return slices.ContainsFunc(e.Items, func(member jsontree.Value) bool {
			return member.Text != "" && event.FieldName(member.Key) == field
		})
	}
	defaults := append(actorOf(r.Context, r.DatabaseUser, given("userId")),
		jsontree.Text(r.ID).Named("id"), jsontree.Text(r.CreatedAt.String()).Named("createdAt"))
	for _, member := range defaults {
		inMetadata := member.Key != "id" && member.Key != "createdAt" && e.Get("metadata", member.Key).Given()
		if !given(member.Key) && !inMetadata {
			e.Items = append(e.Items, member)
		}
	}
}
