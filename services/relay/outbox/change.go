package outbox

import (
	"errors"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// source is what annals.add_triggers has noted of a table.
type source struct {
	entityType    jsontree.Value
	tenantColumn  string
	key, excluded []jsontree.Value
}

// changeEvents returns the events of a row's change. A side on which the row does not exist is null.
func changeEvents(sourceJSON, beforeJSON, afterJSON string) ([]jsontree.Value, error) {
	noted, sourceErr := jsontree.Parse(sourceJSON)
	before, beforeErr := jsontree.Parse(beforeJSON)
	after, afterErr := jsontree.Parse(afterJSON)
	if err := errors.Join(sourceErr, beforeErr, afterErr); err != nil {
		return nil, err
	}
	s := source{noted.Get("entityType"), noted.Get("tenantColumn").Text, noted.Get("key").Items, noted.Get("excluded").Items}
	before, after = s.withoutExcluded(before), s.withoutExcluded(after)
	created := func() jsontree.Value { return s.event(event.ActionCreated, after, after.Named("after")) }
	deleted := func() jsontree.Value { return s.event(event.ActionDeleted, before, before.Named("before")) }
	switch {
	case !before.Given():
		return []jsontree.Value{created()}, nil
	case !after.Given():
		return []jsontree.Value{deleted()}, nil
	case before.Get(s.tenantColumn).Text != after.Get(s.tenantColumn).Text:
		// Neither tenant may see the row as the other has it.
		return []jsontree.Value{deleted(), created()}, nil
	}
	return []jsontree.Value{s.event(event.ActionUpdated, after, before.Named("before"), after.Named("after"))}, nil
}

// withoutExcluded drops the columns that the trigger has set to null.
func (s source) withoutExcluded(row jsontree.Value) jsontree.Value {
	for _, column := range s.excluded {
		row.Items = slices.DeleteFunc(row.Items, func(member jsontree.Value) bool { return member.Key == column.Text })
	}
	return row
}

func (s source) event(action string, row jsontree.Value, sides ...jsontree.Value) jsontree.Value {
	return jsontree.Members(append([]jsontree.Value{
		row.Get(s.tenantColumn).Named("tenantId"), jsontree.Text(action).Named("action"), s.entityType, s.keyOf(row).Named("entityId"),
	}, sides...)...)
}

func (s source) keyOf(row jsontree.Value) jsontree.Value {
	var columns []jsontree.Value
	for _, column := range s.key {
		columns = append(columns, row.Get(column.Text))
	}
	switch {
	case len(columns) == 0:
		return jsontree.Value{}
	case len(columns) > 1:
		return jsontree.Members(columns...)
	case columns[0].Kind == jsontree.Bool:
		return jsontree.Text(columns[0].Text)
	}
	return columns[0]
}
