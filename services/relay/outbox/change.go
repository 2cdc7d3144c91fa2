package outbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// change is a row's two states. A side on which the row does not exist is null.
type change struct {
	Source
	before, after jsontree.Value
}

func parseChange(source, before, after string) (c change, err error) {
	var beforeErr, afterErr error
	c.before, beforeErr = jsontree.Parse(before)
	c.after, afterErr = jsontree.Parse(after)
	err = errors.Join(json.Unmarshal([]byte(source), &c.Source), beforeErr, afterErr)
	// The trigger has set these to null.
	isExcluded := func(member jsontree.Value) bool { return slices.Contains(c.Excluded, member.Key) }
	c.before.Items, c.after.Items = slices.DeleteFunc(c.before.Items, isExcluded), slices.DeleteFunc(c.after.Items, isExcluded)
	c.before.Key, c.after.Key = "before", "after"
	return c, err
}

// tenants returns whose the row was, and whose it is. A row that loses or gains its parent stays with that one's tenant.
func (c change) tenants() (was, is string) {
	if c.TenantColumn != "" {
		return c.before.Get(c.TenantColumn).Text, c.after.Get(c.TenantColumn).Text
	}
	found := slices.Concat(c.Tenants, []string{"", ""})
	return cmp.Or(c.Tenant, found[0], found[1]), cmp.Or(c.Tenant, found[1], found[0])
}

func (c change) events() []jsontree.Value {
	was, is := c.tenants()
	created := func() jsontree.Value { return c.event(is, event.ActionCreated, c.after, c.after) }
	deleted := func() jsontree.Value { return c.event(was, event.ActionDeleted, c.before, c.before) }
	switch {
	case !c.before.Given():
		return []jsontree.Value{created()}
	case !c.after.Given():
		return []jsontree.Value{deleted()}
	case was != is:
		// Neither tenant may see the row as the other has it.
		return []jsontree.Value{deleted(), created()}
	}
	updated := func(row jsontree.Value) jsontree.Value { return c.event(is, c.updateAction(), row, c.before, c.after) }
	if jsontree.Equal(idIn(c.before, c.Key, nil), idIn(c.after, c.Key, nil)) {
		return []jsontree.Value{updated(c.after)}
	}
	// The record has another id now, and the history of each shows it.
	return []jsontree.Value{updated(c.after), updated(c.before)}
}

func (c change) updateAction() string {
	isDeleted := func(row jsontree.Value) bool {
		mark := row.Get(c.SoftDelete)
		return c.SoftDelete != "" && mark.Given() && mark.Text != "false" && mark.Text != "0"
	}
	switch was, is := isDeleted(c.before), isDeleted(c.after); {
	case !was && is:
		return event.ActionDeleted
	case was && !is:
		return event.ActionRestored
	}
	return event.ActionUpdated
}

// event names the record as it is in row. What is no field of an event goes to its metadata.
func (c change) event(tenant, action string, row jsontree.Value, sides ...jsontree.Value) jsontree.Value {
	id := idIn(row, c.Key, nil)
	members := append([]jsontree.Value{
		jsontree.Text(tenant).Named("tenantId"), jsontree.Text(action).Named("action"), jsontree.Text(c.EntityType).Named("entityType"), id.Named("entityId"),
	}, sides...)
	if label := row.Get(c.Label).Text; c.Label != "" && label != "" {
		members = append(members, jsontree.Text(label).Named("entityName"))
	}
	if c.Parent != nil {
		for _, side := range []jsontree.Value{row, c.before} {
			if parent := idIn(side, c.Parent.Columns, c.Parent.Names); parent.Given() {
				members = append(members, jsontree.Members(jsontree.Text(c.Parent.EntityType).Named("entityType"), idText(parent).Named("entityId")).Named("parent"))
				break
			}
		}
	}
	missing := jsontree.Value{Kind: jsontree.Array, Key: "missing"}
	if len(c.Key) > 0 && !id.Given() {
		missing.Items = append(missing.Items, jsontree.Text("entityId"))
	}
	for _, column := range c.Missing {
		missing.Items = append(missing.Items, jsontree.Text(column))
	}
	if len(missing.Items) > 0 {
		members = append(members, missing)
	}
	return jsontree.Members(members...)
}
