package store

import (
	"context"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/facets"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
)

// Events is what can be asked both of a Log and of AllLogs.
type Events interface {
	Page(context.Context, filter.Filter, filter.Page, func(*event.Event) error) (*filter.Cursor, error)
	Count(context.Context, filter.Filter) (uint64, error)
	Stats(context.Context, filter.Filter, stats.Request) (stats.Report, error)
	Facets(context.Context, filter.Filter, facets.Request, func(facets.Facet) error) (*facets.Cursor, error)
}

// view is the events that one reader may see. Each of its queries takes its
// conditions from scope, so none can reach beyond them.
type view struct {
	server *conn.Server
	table  string
	rows   rowSet
	// across is set if those are of more than one tenant.
	across bool
	// only is the filter of the reader's token.
	only filter.Filter
	now  event.Time
	// readable is where such events can lie.
	readable  filter.Span
	perSecond int
}

// rowSet picks the rows of a table that are readable events.
type rowSet interface {
	conditions(*conn.Args) []string
	// partitions returns a condition that lets a query skip parts, or "".
	partitions(*conn.Args, filter.Span) string
}

// readableFrom returns the times that an event can have, from a start.
func readableFrom(start event.Time, only filter.Filter, now time.Time) filter.Span {
	// Twice the limit allows for the clock of the process that took the event.
	// Round up to a whole month, so that counts can use the projections.
	end := monthStart(event.TimeOf(now.Add(2*limits.FutureTime)), 1)
	return only.Within(filter.Span{From: start, To: end - 1})
}

// oneThread starts the arguments of a user's query, so that the reads which run at
// once bound the cores that they take.
func oneThread() *conn.Args { return new(conn.Args).Set("max_threads", 1) }

// scope returns the conditions for the events that f matches, at the times that
// another condition picks.
func (v view) scope(a *conn.Args, f filter.Filter, times string) string {
	all, within := append(v.rows.conditions(a), times), ""
	if !v.across {
		within = strings.Join(all, " AND ")
	}
	f = f.And(v.only)
	for _, match := range f.Matches {
		all = append(all, matchSQL(a, match))
	}
	for _, term := range f.Search {
		all = append(all, termSQL(a, term, within))
	}
	return strings.Join(all, " AND ")
}

// where returns the conditions for the events that f matches inside a span,
// which must be readable.
func (v view) where(a *conn.Args, f filter.Filter, span filter.Span) string {
	times := "created_at BETWEEN " + a.Time(span.From) + " AND " + a.Time(span.To)
	if partitions := v.rows.partitions(a, span); partitions != "" {
		times += " AND " + partitions
	}
	return v.scope(a, f, times)
}

// Count returns how many events f matches.
func (v view) Count(ctx context.Context, f filter.Filter) (count uint64, err error) {
	if span := f.Within(v.readable); !span.Empty() {
		a := oneThread()
		err = v.server.One(ctx, a, "SELECT sum(n) FROM ("+v.tally(a, f, span, []grain{daily, hourly}, "tenant_id")+")", &count)
	}
	return count, err
}
