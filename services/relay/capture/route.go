package capture

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// route is how a table's rows get their tenant. Just one of its fields is set.
type route struct {
	tenant, column string
	key            *foreignKey
}

// router finds the routes of a catalogue's tables.
type router struct {
	Flags
	// tenantKeys holds the column that the tenant columns of other tables refer to, as orgs.id.
	tenantKeys map[*table]string
}

func newRouter(flags Flags, catalogue Catalogue) router {
	r := router{flags, map[*table]string{}}
	for _, t := range catalogue {
		for _, key := range t.ForeignKeys {
			if len(key.Columns) == 1 && key.Columns[0] == flags.TenantColumn {
				r.tenantKeys[key.parent] = key.ParentColumns[0]
			}
		}
	}
	return r
}

// candidates returns a table's own tenant, or else each of its foreign keys that it may get one through.
func (r router) candidates(t *table) (routes []route) {
	via := cmp.Or(r.Via[t.String()], r.Via[t.Name])
	if via == "" && t.inherits != nil && len(t.ForeignKeys) == 0 {
		via = cmp.Or(r.Via[t.inherits.String()], r.Via[t.inherits.Name])
	}
	switch {
	case r.tenantOf(t.Schema) != "":
		return []route{{tenant: r.tenantOf(t.Schema)}}
	case via == "" && slices.Contains(t.Columns, r.TenantColumn):
		return []route{{column: r.TenantColumn}}
	case via == "" && r.tenantKeys[t] != "":
		return []route{{column: r.tenantKeys[t]}}
	}
	for _, key := range t.foreignKeys() {
		if via == "" || slices.Contains(key.Columns, via) {
			routes = append(routes, route{key: &key})
		}
	}
	if len(routes) == 0 && slices.Contains(t.Columns, via) {
		return []route{{column: via}}
	}
	return routes
}

// leads reports whether a route comes to a tenant without passing through the tables that were seen.
func (r router) leads(way route, seen map[*table]bool) bool {
	if way.key == nil {
		return true
	} else if seen[way.key.parent] {
		return false
	}
	seen[way.key.parent] = true
	return slices.ContainsFunc(r.candidates(way.key.parent), func(next route) bool { return r.leads(next, seen) })
}

// routeOf returns a table's only route, or says how to settle it.
func (r router) routeOf(t *table) (route, error) {
	routes := slices.DeleteFunc(r.candidates(t), func(way route) bool { return !r.leads(way, map[*table]bool{t: true}) })
	switch len(routes) {
	case 0:
		return route{}, fmt.Errorf("%s has no column %s, and no foreign key that leads to one; pass --skip %s, or --via %[3]s=COLUMN if a column holds the tenant's id", t, r.TenantColumn, t.Name)
	case 1:
		return routes[0], nil
	}
	var choices []string
	for _, way := range routes {
		choices = append(choices, fmt.Sprintf("--via %s=%s (to %s)", t.Name, way.key.Columns[len(way.key.Columns)-1], way.key.parent.Name))
	}
	return route{}, fmt.Errorf("%s has several paths to its tenant; pass %s, or --skip %s", t, strings.Join(choices, " or "), t.Name)
}

func columnOf(row, name string) string { return row + "." + pgx.Identifier{name}.Sanitize() }

// noteKey returns the SQL for the text by which a deleted row is found in annals.departed.
func noteKey(names []string, row string, columns []string) string {
	parts := []string{literal(strings.Join(names, " "))}
	for _, name := range columns {
		parts = append(parts, columnOf(row, name))
	}
	return "ROW(" + strings.Join(parts, ", ") + ")::text"
}

// tenantSQL returns the expression for the tenant of a table's row. A parent that is gone has left a note.
func tenantSQL(routes map[*table]route, t *table, row string) string {
	way := routes[t]
	switch {
	case way.tenant != "":
		return literal(way.tenant)
	case way.column != "":
		return "(to_json(" + columnOf(row, way.column) + ") #>> '{}')"
	}
	key, parent, only := way.key, row+"_p", "ONLY "
	if key.parent.Partitioned {
		only = ""
	}
	var equal []string
	for i, name := range key.Columns {
		equal = append(equal, fmt.Sprintf("%s OPERATOR(%s.=) %s", columnOf(parent, key.ParentColumns[i]), pgx.Identifier{key.OperatorSchemas[i]}.Sanitize(), columnOf(row, name)))
	}
	return fmt.Sprintf("coalesce((SELECT %s FROM %s%s %s WHERE %s), annals.departed_tenant(%s, %s))", tenantSQL(routes, key.parent, parent), only, key.parent.quoted(), parent,
		strings.Join(equal, " AND "), literal(key.parent.String()), noteKey(key.ParentColumns, row, key.Columns))
}
