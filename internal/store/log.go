package store

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// streamRows is the block size of a long result, which bounds its memory.
const streamRows = 2048

// Log is the readable events of one tenant, within a token's filter. Every read for a user
// goes through one, so none can reach another tenant, another generation or an expired day.
type Log struct {
	view

	cache   *StatsCache
	settled position.Position
}

// Log returns a tenant's log as it stands at now, for a reader who may see only some of it.
func (s *Store) Log(record tenant.Record, only filter.Filter, now time.Time) Log {
	return Log{view: view{
		server: s.cluster.Known()[record.Shard], table: "audit_logs", rows: tenantRows{record: record}, only: only,
		now: event.TimeOf(now), readable: readableFrom(event.StartOf(record.Policy.FirstDay(now)), only, now),
	}}
}

func (l Log) record() tenant.Record { return l.rows.(tenantRows).record }

// with returns a copy of the log that picks other rows of its tenant.
func (l Log) with(change func(*tenantRows)) Log {
	rows := l.rows.(tenantRows)
	change(&rows)
	l.rows = rows
	return l
}

// Through leaves out the events that arrived after a position.
func (l Log) Through(last position.Position) Log {
	return l.with(func(rows *tenantRows) { rows.through = &last })
}

// After leaves out the events that arrived up to a position.
func (l Log) After(last position.Position) Log {
	return l.with(func(rows *tenantRows) { rows.after = last })
}

// Without leaves out the event with that id.
func (l Log) Without(id string) Log {
	return l.with(func(rows *tenantRows) { rows.without = id })
}

// Arriving says how many events a second the tenant sends, if those are many. That
// changes no result, and lets a page read less.
func (l Log) Arriving(perSecond int) Log {
	l.perSecond = perSecond
	return l
}

// Scan visits the events that f matches, oldest first, in flat memory.
func (l Log) Scan(ctx context.Context, f filter.Filter, visit func(*event.Event) error) error {
	span := f.Within(l.readable)
	if span.Empty() {
		return nil
	}
	var a conn.Args
	sql := "SELECT " + eventColumns + ", rewrites FROM audit_logs WHERE " + l.where(&a, f, span) + " ORDER BY created_at, position"
	// The server would give up on a slow visit after five minutes.
	const patienceSeconds = 7 * 24 * 60 * 60
	a.Set("max_block_size", streamRows).Set("send_timeout", patienceSeconds).Set("receive_timeout", patienceSeconds)
	return eventScan{withRewrites: true}.run(ctx, l.server, a.Query(sql), visit)
}

// Seek returns the place of the event that Scan visits after so many others, or nil.
func (l Log) Seek(ctx context.Context, f filter.Filter, skip uint64) (found *filter.Cursor, err error) {
	span := f.Within(l.readable)
	if span.Empty() {
		return nil, nil
	}
	var (
		a     conn.Args
		place filter.Cursor
	)
	sql := "SELECT toUnixTimestamp64Micro(created_at), position FROM audit_logs WHERE " + l.where(&a, f, span) + " ORDER BY created_at, position LIMIT 1 OFFSET " + a.Number(skip)
	err = l.server.Each(ctx, &a, sql, []any{(*int64)(&place.CreatedAt), (*uint64)(&place.Position)}, func() error {
		found = &place
		return nil
	})
	return found, err
}

// Arrived returns how many events the log has, and the position of the last to arrive.
func (l Log) Arrived(ctx context.Context) (count uint64, last position.Position, err error) {
	a := oneThread()
	err = l.server.One(ctx, a, "SELECT count(), max(position) FROM audit_logs WHERE "+l.where(a, filter.Everything(), l.readable), &count, (*uint64)(&last))
	return count, last, err
}

// tenantRows are those of one tenant's current generation.
type tenantRows struct {
	record  tenant.Record
	after   position.Position
	through *position.Position
	without string
}

func (t tenantRows) conditions(a *conn.Args) []string {
	all := []string{"tenant_id = " + a.Text(string(t.record.ID)), "generation = " + a.Number(uint64(t.record.Layout.Generation))}
	for _, floor := range t.record.OpenFloors() {
		all = append(all, "(position >= "+a.Number(uint64(floor.Position))+" OR created_at >= "+a.Time(event.StartOf(floor.Day))+")")
	}
	if t.after != 0 {
		all = append(all, "position > "+a.Number(uint64(t.after)))
	}
	if t.through != nil {
		all = append(all, "position <= "+a.Number(uint64(*t.through)))
	}
	if t.without != "" {
		all = append(all, "id != "+a.Text(t.without))
	}
	return all
}

// partitions skips the parts of tenants on other plans.
func (t tenantRows) partitions(a *conn.Args, span filter.Span) string {
	if t.record.Moving() {
		return ""
	}
	keep := t.record.Layout.Keep
	return "expires_on BETWEEN " + a.Day(keep.ExpiresOn(span.From.Day())) + " AND " + a.Day(keep.ExpiresOn(span.To.Day()))
}
