package scope

import (
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Tenant picks the rows of the generation that a tenant's record names.
type Tenant struct {
	Record tenant.Record
	// Where they are set, After and Through bound the positions, and Without leaves out an id.
	After   position.Position
	Through *position.Position
	Without string
}

// OfTenant returns those of the rows that are readable at now, within a token's filter.
func OfTenant(shards *conn.Shards, rows Tenant, only filter.Filter, now time.Time) View {
	return newView(shards.Known()[rows.Record.Shard], "audit_logs", rows, event.StartOf(rows.Record.Policy.FirstDay(now)), only, now)
}

// WithRows returns the view of other rows of the same tenant.
func (v View) WithRows(rows Tenant) View {
	v.rows = rows
	return v
}

func (t Tenant) conditions(a *conn.Args) []string {
	all := []string{"tenant_id = " + a.Text(string(t.Record.ID)), "generation = " + a.Number(uint64(t.Record.Layout.Generation))}
	for _, cutoff := range t.Record.UnappliedCutoffs() {
		all = append(all, "(position >= "+a.Number(uint64(cutoff.Position))+" OR created_at >= "+a.Time(event.StartOf(cutoff.Day))+")")
	}
	if t.After != 0 {
		all = append(all, "position > "+a.Number(uint64(t.After)))
	}
	if t.Through != nil {
		all = append(all, "position <= "+a.Number(uint64(*t.Through)))
	}
	if t.Without != "" {
		all = append(all, "id != "+a.Text(t.Without))
	}
	return all
}

// partitions skips the parts of tenants on other plans.
func (t Tenant) partitions(a *conn.Args, span filter.Span) string {
	if t.Record.Moving() {
		return ""
	}
	keep := t.Record.Layout.Keep
	return "expires_on BETWEEN " + a.Day(keep.ExpiresOn(span.From.Day())) + " AND " + a.Day(keep.ExpiresOn(span.To.Day()))
}
