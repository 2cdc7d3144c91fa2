package store

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/counting"
	"github.com/annals-io/annals/internal/store/internal/scope"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// streamRows is the block size of a long result, which bounds its memory.
const streamRows = 2048

// Log is the readable events of one tenant, within a token's filter. Every read for a user
// goes through one, so none can reach another tenant, another generation or an expired day.
type Log struct {
	reader
	rows    scope.Tenant
	cache   *counting.Cache
	settled position.Position
}

// Log returns a tenant's log as it stands at now, for a reader who may see only some of it.
func (t Events) Log(record tenant.Record, only filter.Filter, now time.Time) Log {
	rows := scope.Tenant{Record: record}
	return Log{reader: reader{scope.OfTenant(t.shards, rows, only, now)}, rows: rows}
}

// Tenant returns the record of the log's tenant.
func (l Log) Tenant() tenant.Record { return l.rows.Record }

// with returns a copy of the log that picks other rows of its tenant.
func (l Log) with(change func(*scope.Tenant)) Log {
	change(&l.rows)
	l.view = l.view.WithRows(l.rows)
	return l
}

// Cached has the log's stats kept in a cache. The tenant's lane must have stored
// all its events through settled by now. A settled of 0 turns the cache off.
func (l Log) Cached(cache *counting.Cache, settled position.Position) Log {
	l.cache, l.settled = cache, settled
	return l
}

// Stats counts the events that f matches by time, action, entity type and user.
func (l Log) Stats(ctx context.Context, f filter.Filter, request stats.Request) (stats.Report, error) {
	if l.settled == 0 {
		return l.reader.Stats(ctx, f, request)
	}
	return l.cache.Stats(ctx, l.view, f, request, l.settled, l.Tenant().Chain.Restored)
}

// Through leaves out the events that arrived after a position.
func (l Log) Through(last position.Position) Log {
	return l.with(func(rows *scope.Tenant) { rows.Through = &last })
}

// After leaves out the events that arrived up to a position.
func (l Log) After(last position.Position) Log {
	return l.with(func(rows *scope.Tenant) { rows.After = last })
}

// Without leaves out the event with that id.
func (l Log) Without(id string) Log {
	return l.with(func(rows *scope.Tenant) { rows.Without = id })
}

// Scan visits the events that f matches, oldest first, in flat memory.
func (l Log) Scan(ctx context.Context, f filter.Filter, visit func(*event.Event) error) error {
	span := f.Within(l.view.Readable)
	if span.Empty() {
		return nil
	}
	var a conn.Args
	sql := "SELECT " + eventColumns + ", rewrites FROM audit_logs WHERE " + l.view.Where(&a, f, span) + " ORDER BY created_at, position"
	// The server would give up on a slow visit after five minutes.
	const patienceSeconds = 7 * 24 * 60 * 60
	a.Set("max_block_size", streamRows).Set("send_timeout", patienceSeconds).Set("receive_timeout", patienceSeconds)
	return eventScan{withRewrites: true}.run(ctx, l.view.Server, a.Query(sql), visit)
}

// Seek returns the place of the event that Scan visits after so many others, or nil.
func (l Log) Seek(ctx context.Context, f filter.Filter, skip uint64) (found *filter.Cursor, err error) {
	span := f.Within(l.view.Readable)
	if span.Empty() {
		return nil, nil
	}
	var (
		a     conn.Args
		place filter.Cursor
	)
	sql := "SELECT toUnixTimestamp64Micro(created_at), position FROM audit_logs WHERE " + l.view.Where(&a, f, span) + " ORDER BY created_at, position LIMIT 1 OFFSET " + a.Number(skip)
	err = l.view.Server.Each(ctx, &a, sql, []any{(*int64)(&place.CreatedAt), (*uint64)(&place.Position)}, func() error {
		found = &place
		return nil
	})
	return found, err
}

// Arrived returns how many events the log has, and the position of the last to arrive.
func (l Log) Arrived(ctx context.Context) (count uint64, last position.Position, err error) {
	a := conn.OneThread()
	err = l.view.Server.One(ctx, a, "SELECT count(), max(position) FROM audit_logs WHERE "+l.view.Where(a, filter.Everything(), l.view.Readable), &count, (*uint64)(&last))
	return count, last, err
}
