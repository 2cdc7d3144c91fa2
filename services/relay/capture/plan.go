package capture

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/annals-io/annals/services/relay/outbox"
)

// plan is what some flags mean for a catalogue.
type plan struct {
	router
	// captured has a table before those that inherit from it.
	captured, skipped []*table
	// routes also has the tables that are only on the way.
	routes map[*table]route
	// notes holds, for each table on the way, the keys by which its children refer to it.
	notes map[*table][]string
	// unsettled holds why a table has no route.
	unsettled map[*table]error
}

func newPlan(flags Flags, catalogue Catalogue) *plan {
	p := &plan{router: newRouter(flags, catalogue), routes: map[*table]route{}, notes: map[*table][]string{}, unsettled: map[*table]error{}}
	for _, t := range catalogue {
		switch {
		case t.IsPartition || !p.selects(t):
		case slices.ContainsFunc(p.Skip, t.isCalled):
			p.skipped = append(p.skipped, t)
		default:
			p.captured = append(p.captured, t)
			p.follow(t)
		}
	}
	slices.SortStableFunc(p.captured, func(a, b *table) int { return a.depth() - b.depth() })
	return p
}

func (p *plan) selects(t *table) bool {
	return slices.Contains(p.Schemas, t.Schema) || p.tenantOf(t.Schema) != "" || p.namedType(t) != ""
}

func (p *plan) namedType(t *table) string {
	for _, named := range p.Tables {
		if name, entityType := splitTable(named); t.isCalled(name) {
			return entityType
		}
	}
	return ""
}

// follow finds the routes from a table to its tenant. They cannot form a circle, since each is its table's only one that leads anywhere.
func (p *plan) follow(t *table) {
	if _, found := p.routes[t]; found {
		return
	}
	way, err := p.routeOf(t)
	if p.routes[t] = way; err != nil {
		p.unsettled[t] = err
	} else if key := way.key; key != nil {
		if note := noteKey(key.ParentColumns, "old", key.ParentColumns); !slices.Contains(p.notes[key.parent], note) {
			p.notes[key.parent] = append(p.notes[key.parent], note)
		}
		p.follow(key.parent)
	}
}

// problems returns what keeps the plan from being carried out.
func (p *plan) problems(catalogue Catalogue) (problems []error) {
	names := slices.Concat(p.Skip, slices.Sorted(maps.Keys(p.Via)))
	for _, named := range p.Tables {
		name, _ := splitTable(named)
		names = append(names, name)
	}
	for _, name := range names {
		if !slices.ContainsFunc(catalogue, func(t *table) bool { return t.isCalled(name) }) {
			problems = append(problems, fmt.Errorf("no table is named %q", name))
		}
	}
	for _, schema := range p.Schemas {
		if !slices.ContainsFunc(catalogue, func(t *table) bool { return t.Schema == schema }) {
			problems = append(problems, fmt.Errorf("the schema %q has no tables", schema))
		}
	}
	if p.TenantSchemas != "" && !slices.ContainsFunc(catalogue, func(t *table) bool { return p.tenantOf(t.Schema) != "" }) {
		problems = append(problems, fmt.Errorf("no schema with tables matches %q", p.TenantSchemas))
	}
	for _, t := range catalogue {
		if err := p.unsettled[t]; err != nil {
			problems = append(problems, err)
		}
	}
	return problems
}

func (p *plan) entityType(t *table) string {
	switch {
	case p.namedType(t) != "":
		return p.namedType(t)
	case t.inherits != nil && len(t.Columns) == len(t.inherits.Columns):
		return p.entityType(t.inherits) // it is a partition of the older kind
	case len(p.Schemas) > 1 && t.Schema != "public" && p.tenantOf(t.Schema) == "":
		return t.String()
	}
	return t.Name
}

func (p *plan) source(t *table) outbox.Source {
	way := p.routes[t]
	source := outbox.Source{EntityType: p.entityType(t), Tenant: way.tenant, TenantColumn: way.column, Key: t.key()}
	if key := way.key; key != nil {
		source.Parent = &outbox.Parent{EntityType: p.entityType(key.parent), Columns: key.Columns}
		if len(key.Columns) > 1 || !slices.Equal(key.ParentColumns, key.parent.Key) {
			source.Parent.Names = key.ParentColumns
		}
	}
	return source
}

// captureFunction is the same for all tables that have their own tenant.
func (p *plan) captureFunction(t *table) function {
	key := p.routes[t].key
	if key == nil {
		return directCapture()
	}
	return newFunction("capture", map[string]string{
		"Old": tenantSQL(p.routes, t, "old"), "New": tenantSQL(p.routes, t, "new"), "Unmoved": noteKey(nil, "old", key.Columns) + " = " + noteKey(nil, "new", key.Columns),
	})
}

func (p *plan) noteFunction(t *table) function {
	return newFunction("note", map[string]string{"Table": t.String(), "Keys": strings.Join(p.notes[t], ", "), "Old": tenantSQL(p.routes, t, "old")})
}
