package outbox

import "github.com/annals-io/annals/internal/event/jsontree"

// Source is what a trigger says of a row's table.
type Source struct {
	EntityType string   `json:"entityType"`
	Key        []string `json:"key,omitempty"`
	// The tenant is a constant, or in a column, or that of a parent.
	Tenant       string  `json:"tenant,omitempty"`
	TenantColumn string  `json:"tenantColumn,omitempty"`
	Parent       *Parent `json:"parent,omitempty"`
	SoftDelete   string  `json:"softDelete,omitempty"`
	Label        string  `json:"label,omitempty"`
	// Columns are those that a table with Excluded ones had when it got the trigger.
	Excluded []string `json:"excluded,omitempty"`
	Columns  []string `json:"columns,omitempty"`

	// The trigger adds these for each row. Tenants are the parent's before and after. Missing
	// columns were left out, as they might have been excluded under another name.
	Tenants []string `json:"tenants,omitempty"`
	Missing []string `json:"missing,omitempty"`
}

// Parent is the row through which another gets its tenant.
type Parent struct {
	EntityType string   `json:"entityType"`
	Columns    []string `json:"columns"`
	// Names are the parent's own for those, unless they are just its primary key of one column.
	Names []string `json:"names,omitempty"`
}

// idIn returns the id that some of a row's columns make, or nothing if one is missing or null.
func idIn(row jsontree.Value, columns, names []string) jsontree.Value {
	values := make([]jsontree.Value, len(columns))
	for i, column := range columns {
		if values[i] = row.Get(column); !values[i].Given() {
			return jsontree.Value{}
		} else if names != nil {
			values[i].Key = names[i]
		}
	}
	switch {
	case len(values) == 0:
		return jsontree.Value{}
	case len(values) == 1 && names == nil && values[0].Kind < jsontree.Array:
		return jsontree.Text(values[0].Text)
	case len(values) == 1 && names == nil:
		return values[0]
	}
	return jsontree.Members(values...)
}

// idText returns an id as the service writes an entityId.
func idText(id jsontree.Value) jsontree.Value {
	if id.Kind < jsontree.Array {
		return id
	}
	id, _ = jsontree.Parse(id.String()) // a copy, since sorting changes it
	id.SortKeys()
	return jsontree.Text(id.String())
}
