package capture

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/annals-io/annals/services/relay/outbox"
)

// The triggers of a captured table, and that of a table through which others get their tenant.
const (
	rowTrigger      = "annals_capture"
	truncateTrigger = "annals_truncate"
	noteTrigger     = "annals_note"
)

// maxOutboxAge is how long a row may wait before the relay counts as behind.
const maxOutboxAge = time.Minute

const outboxSQL = `
SELECT coalesce((SELECT extract(epoch FROM now() - created_at) FROM annals.outbox ORDER BY seq LIMIT 1), 0)::float8,
	ARRAY(SELECT flags::text FROM annals.captures ORDER BY scope),
	has_schema_privilege('public', 'annals', 'USAGE, CREATE') OR has_any_column_privilege('public', 'annals.outbox', 'INSERT') OR has_function_privilege('public', 'annals.capture()', 'EXECUTE')`

// Check returns a line for each thing that is not covered, and how many tables are captured.
func Check(ctx context.Context, conn *pgx.Conn) (findings []string, captured int, err error) {
	var current bool
	if err := conn.QueryRow(ctx, "SELECT to_regclass('annals.departed') IS NOT NULL").Scan(&current); err != nil || !current {
		return []string{"annals.outbox: missing, or out of date"}, 0, err
	}
	var (
		seconds float64
		stored  []string
		open    bool
	)
	if err := conn.QueryRow(ctx, outboxSQL).Scan(&seconds, &stored, &open); err != nil {
		return nil, 0, err
	}
	catalogue, err := ReadCatalogue(ctx, conn)
	if err != nil {
		return nil, 0, err
	}
	var plans []*plan
	for _, text := range stored {
		var flags Flags
		if err := json.Unmarshal([]byte(text), &flags); err != nil {
			return nil, 0, fmt.Errorf("annals.captures: %w", err)
		}
		plans = append(plans, newPlan(flags, catalogue))
	}
	for _, t := range catalogue {
		if finding := findingFor(t, plans); finding != "" {
			findings = append(findings, t.String()+": "+finding)
		} else if t.has(rowTrigger) && !t.IsPartition {
			captured++
		}
	}
	if open {
		findings = append(findings, "annals: out of date; PUBLIC has rights in it, as after a restore without them")
	}
	if age := time.Duration(seconds) * time.Second; age > maxOutboxAge {
		findings = append(findings, fmt.Sprintf("the relay is behind: a row has waited in the outbox for %s", age))
	}
	return findings, captured, nil
}

func (t *table) has(trigger string) bool { return t.Triggers[trigger].Function != "" }

func findingFor(t *table, plans []*plan) string {
	for name, trigger := range t.Triggers {
		if !trigger.Enabled {
			return "disabled (the trigger " + name + ")"
		}
	}
	for _, p := range plans {
		if finding := p.findingFor(t); finding != "" || slices.Contains(p.skipped, t) {
			return finding
		}
	}
	if !t.has(rowTrigger) {
		if t.inherits != nil && t.inherits.has(rowTrigger) {
			return "new; it inherits from " + t.inherits.Name
		}
		return ""
	}
	source := t.source()
	named := slices.Concat(source.Key, source.Excluded, []string{source.TenantColumn, source.SoftDelete, source.Label})
	for _, name := range named {
		if name != "" && !slices.Contains(t.Columns, name) {
			return fmt.Sprintf("out of date; it has no column %q any more", name)
		}
	}
	sorted := func(names []string) []string { return slices.Sorted(slices.Values(names)) }
	switch {
	case !t.IsPartition && !slices.Equal(sorted(source.Key), sorted(t.key())):
		return "out of date; its primary key has changed"
	case !t.IsPartition && len(source.Columns) > 0 && !slices.Equal(source.Columns, t.Columns[:min(len(source.Columns), len(t.Columns))]):
		return "out of date; it has an excluded column, and a column was renamed or dropped"
	case !t.has(truncateTrigger) && (!t.Partitioned || !t.IsPartition):
		return "out of date; a TRUNCATE of it would not be captured"
	}
	return ""
}

// source returns what the table's trigger says of it.
func (t *table) source() (source outbox.Source) {
	_ = json.Unmarshal([]byte(t.Triggers[rowTrigger].Source), &source) // an empty one is then out of date
	return source
}

// findingFor compares a table's triggers with those that the same flags would give it now.
func (p *plan) findingFor(t *table) string {
	captured := slices.Contains(p.captured, t)
	switch {
	case captured && !t.has(rowTrigger):
		return "new; it is not captured"
	case p.unsettled[t] != nil:
		return "out of date; " + p.unsettled[t].Error()
	case !p.isSettled(t):
		return ""
	case p.notes[t] != nil && t.Triggers[noteTrigger].Function != p.noteFunction(t).Name:
		return "out of date; other tables get their tenant through it"
	case !captured:
		return ""
	}
	has, wanted := t.source(), p.source(t)
	if t.Triggers[rowTrigger].Function != p.captureFunction(t).Name || has.Tenant != wanted.Tenant || has.TenantColumn != wanted.TenantColumn {
		return "out of date; the way to its tenant has changed"
	}
	for _, name := range p.Excluded {
		if slices.Contains(t.Columns, name) && !slices.Contains(has.Excluded, name) {
			return fmt.Sprintf("out of date; its new column %q is not excluded", name)
		}
	}
	return ""
}

// isSettled reports whether each table on the way from t to its tenant has a route.
func (p *plan) isSettled(t *table) bool {
	way := p.routes[t]
	return way != route{} && (way.key == nil || p.isSettled(way.key.parent))
}
