package store

import (
	"context"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// streamRows is the block size of a long result, which bounds its memory.
const streamRows = 2048

// Log is the readable events of one tenant. Every read for a user goes through
// one, so none can reach another tenant, another generation or an expired day.
type Log struct {
	shard  *conn.Server
	record tenant.Record
	now    event.Time
	// readable is where such events can lie.
	readable filter.Span

	after     position.Position
	through   *position.Position
	without   string
	perSecond int
}

// Log returns a tenant's log as it stands at now.
func (s *Store) Log(record tenant.Record, now time.Time) Log {
	// Twice the limit allows for the clock of the process that took the event.
	// Round up to a whole month, so that counts can use the projections.
	end := monthStart(event.TimeOf(now.Add(2*limits.FutureTime)), 1)
	return Log{shard: s.cluster.Known()[record.Shard], record: record, now: event.TimeOf(now), readable: filter.Span{From: event.StartOf(record.Policy.FirstDay(now)), To: end - 1}}
}

// oneThread starts the arguments of a user's query, so that the reads which run at
// once bound the cores that they take.
func oneThread() *conn.Args { return new(conn.Args).Set("max_threads", 1) }

// Tenant returns whose log it is.
func (l Log) Tenant() tenant.ID { return l.record.ID }

// Through leaves out the events that arrived after a position.
func (l Log) Through(last position.Position) Log {
	l.through = &last
	return l
}

// After leaves out the events that arrived up to a position.
func (l Log) After(last position.Position) Log {
	l.after = last
	return l
}

// Arriving says how many events a second the tenant sends, if those are many. That
// changes no result, and lets a page read less.
func (l Log) Arriving(perSecond int) Log {
	l.perSecond = perSecond
	return l
}

// Without leaves out the event with that id.
func (l Log) Without(id string) Log {
	l.without = id
	return l
}

// scope returns the conditions for the events that f matches, at the times that
// another condition picks.
func (l Log) scope(a *conn.Args, f filter.Filter, times string) string {
	all := []string{"tenant_id = " + a.Text(string(l.record.ID)), "generation = " + a.Number(uint64(l.record.Layout.Generation)), times}
	for _, floor := range l.record.OpenFloors() {
		all = append(all, "(position >= "+a.Number(uint64(floor.Position))+" OR created_at >= "+a.Time(event.StartOf(floor.Day))+")")
	}
	if l.after != 0 {
		all = append(all, "position > "+a.Number(uint64(l.after)))
	}
	if l.through != nil {
		all = append(all, "position <= "+a.Number(uint64(*l.through)))
	}
	if l.without != "" {
		all = append(all, "id != "+a.Text(l.without))
	}
	within := strings.Join(all, " AND ")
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
func (l Log) where(a *conn.Args, f filter.Filter, span filter.Span) string {
	times := "created_at BETWEEN " + a.Time(span.From) + " AND " + a.Time(span.To)
	if keep := l.record.Layout.Keep; !l.record.Moving() {
		// This skips the parts of tenants on other plans.
		times += " AND expires_on BETWEEN " + a.Day(keep.ExpiresOn(span.From.Day())) + " AND " + a.Day(keep.ExpiresOn(span.To.Day()))
	}
	return l.scope(a, f, times)
}

// Scan visits the events that f matches, oldest first, in flat memory.
func (l Log) Scan(ctx context.Context, f filter.Filter, visit func(*event.Event) error) error {
	span := f.Within(l.readable)
	if span.Empty() {
		return nil
	}
	var a conn.Args
	sql := "SELECT " + eventColumns + " FROM audit_logs WHERE " + l.where(&a, f, span) + " ORDER BY created_at, position"
	return scanEvents(ctx, l.shard, a.Set("max_block_size", streamRows).Query(sql), visit)
}

// Count returns how many events f matches.
func (l Log) Count(ctx context.Context, f filter.Filter) (count uint64, err error) {
	if span := f.Within(l.readable); !span.Empty() {
		a := oneThread()
		err = l.shard.One(ctx, a, "SELECT sum(n) FROM ("+l.tally(a, f, span, []grain{daily, hourly}, "tenant_id")+")", &count)
	}
	return count, err
}
