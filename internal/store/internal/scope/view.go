// Package scope writes the SQL conditions for the events that a reader may see. Every
// query for a user takes its conditions from a View, so none can reach beyond them.
package scope

import (
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
)

// View is the events that one reader may see.
type View struct {
	Server *conn.Server
	Table  string
	// Now is the time at which expiry is judged, and Readable the times that an event can then have.
	Now      event.Time
	Readable filter.Span

	rows rowSet
	// only is the filter of the reader's token.
	only filter.Filter
}

// rowSet picks the rows of a table that are readable events.
type rowSet interface {
	conditions(*conn.Args) []string
	// partitions returns a condition that lets a query skip parts, or "".
	partitions(*conn.Args, filter.Span) string
}

func newView(server *conn.Server, table string, rows rowSet, first event.Time, only filter.Filter, now time.Time) View {
	// Twice the limit allows for the clock of the process that took the event.
	// Round up to a whole month, so that counts can use the projections.
	year, month, _ := now.Add(2 * limits.FutureTime).UTC().Date()
	end := event.TimeOf(time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC))
	return View{Server: server, Table: table, Now: event.TimeOf(now), Readable: only.Within(filter.Span{From: first, To: end - 1}), rows: rows, only: only}
}

// AcrossTenants reports whether the events are of more than one tenant.
func (v View) AcrossTenants() bool {
	_, across := v.rows.(everyTenant)
	return across
}

// Narrow returns f together with the filter of the reader's token.
func (v View) Narrow(f filter.Filter) filter.Filter { return f.And(v.only) }

// Where returns the conditions for the events that f matches inside a span, which must lie in Readable.
func (v View) Where(a *conn.Args, f filter.Filter, span filter.Span) string {
	times := "created_at BETWEEN " + a.Time(span.From) + " AND " + a.Time(span.To)
	if partitions := v.rows.partitions(a, span); partitions != "" {
		times += " AND " + partitions
	}
	return v.WhereTimes(a, f, times)
}

// WhereTimes is Where for a span that the caller has written as a condition.
func (v View) WhereTimes(a *conn.Args, f filter.Filter, times string) string {
	all, within := append(v.rows.conditions(a), times), ""
	if !v.AcrossTenants() {
		within = strings.Join(all, " AND ")
	}
	f = v.Narrow(f)
	for _, match := range f.Matches {
		all = append(all, matchSQL(a, match))
	}
	for _, term := range f.Search {
		all = append(all, termSQL(a, term, within))
	}
	return strings.Join(all, " AND ")
}
