package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Move copies a tenant's rows into the generation that its record's move has claimed.
type Move struct {
	events Events
	record tenant.Record
	source Log
}

// Move returns the move of a tenant. It carries over more than is readable at
// now, since a longer retention may be waiting in the queue.
func (t Events) Move(record tenant.Record, now time.Time) Move {
	record.Policy.Pending = nil
	source := t.Log(record, filter.Everything(), now)
	source.view.Readable.From = event.StartOf(record.Policy.FirstDay(now.AddDate(0, 0, -1)))
	return Move{t, record, source}
}

// Between keeps to the events that arrived after one position, and up to another.
func (m Move) Between(after, through position.Position) Move {
	m.source = m.source.After(after).Through(through)
	return m
}

// Scan visits the events to carry over, oldest first.
func (m Move) Scan(ctx context.Context, visit func(*event.Event) error) error {
	return m.source.Scan(ctx, filter.Everything(), visit)
}

// target returns the copy that the move is writing.
func (m Move) target() Log {
	return m.source.with(func(rows *scope.Tenant) { rows.Record.Layout.Generation = m.record.Move.Generation })
}

func (m Move) server() *conn.Server { return m.source.view.Server }

// Progress returns the share of the events that are copied.
func (m Move) Progress(ctx context.Context) (float64, error) {
	if m.record.Move.Generation <= m.record.Layout.Generation {
		return 0, nil
	}
	all, allErr := m.source.Count(ctx, filter.Everything())
	copied, copiedErr := m.target().Count(ctx, filter.Everything())
	return min(float64(copied)/float64(max(all, 1)), 1), errors.Join(allErr, copiedErr)
}

// InsertRewritten writes changed events into the copy. Copy then leaves their originals out.
func (m Move) InsertRewritten(ctx context.Context, w *conn.Writer, events []event.Event) error {
	record := m.record
	load := func(i int, e *event.Event) { *e = events[i] }
	rows := make([]Row, len(events))
	for i, e := range events {
		rows[i] = Row{
			Load: load, Index: i, Shard: record.Shard, Tenant: record.ID, CreatedAt: e.CreatedAt,
			Generation: record.Move.Generation, ExpiresOn: record.Policy.Keep().ExpiresOn(e.CreatedAt.Day()),
		}
	}
	return m.events.Insert(ctx, w, rows)
}

// Checksum identifies a set of events, whatever their order.
type Checksum struct{ Count, Sum uint64 }

// DayChecksums sums up a day's events, as they are stored and as Copy has written them.
type DayChecksums struct {
	Day              retention.Day
	Original, Copied Checksum
}

// Checksums returns the checksums of each day that has events, in order.
func (m Move) Checksums(ctx context.Context) ([]DayChecksums, error) {
	columns := eventColumns + ", words, rewrites, voucher"
	if m.record.Move.Target.Erasing {
		columns = "id, action, success, created_at, received_at, position" // which no erasure changes
	}
	byDay := map[retention.Day]*DayChecksums{}
	for i, log := range []Log{m.source, m.target()} {
		var (
			a   conn.Args
			day retention.Day
			sum Checksum
		)
		sql := "SELECT toInt32(toDate(created_at)) AS day, count(), sum(cityHash64(" + columns + ")) FROM audit_logs WHERE " +
			log.view.Where(&a, filter.Everything(), m.source.view.Readable) + " GROUP BY day"
		err := m.server().Each(ctx, a.Set("max_threads", 1), sql, []any{(*int32)(&day), &sum.Count, &sum.Sum}, func() error {
			if byDay[day] == nil {
				byDay[day] = &DayChecksums{Day: day}
			}
			if isCopy := i == 1; isCopy {
				byDay[day].Copied = sum
			} else {
				byDay[day].Original = sum
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	var days []DayChecksums
	for _, day := range slices.Sorted(maps.Keys(byDay)) {
		days = append(days, *byDay[day])
	}
	return days, nil
}

// Copy writes the events in a span into the new generation,
// where no read sees them yet. It leaves out those that are there already,
// and for that holds their positions in ClickHouse's memory.
func (m Move) Copy(ctx context.Context, w *conn.Writer, span filter.Span, expiresOn retention.Day) error {
	var a conn.Args
	missing := m.source.view.Where(&a, filter.Everything(), span) + " AND position NOT IN (SELECT position FROM audit_logs WHERE " + m.target().view.Where(&a, filter.Everything(), span) + ")"
	// Without the subquery, the replaced columns would shadow those in WHERE.
	sql := fmt.Sprintf("INSERT INTO audit_logs SELECT * REPLACE (toUInt32(%s) AS generation, %s AS expires_on) FROM (SELECT * FROM audit_logs WHERE %s) WHERE %s",
		a.Number(uint64(m.record.Move.Generation)), a.Day(expiresOn), missing, w.WithinLease(&a))
	return w.Copy(ctx, m.server(), a.Set("max_threads", 1).Set("min_insert_block_size_rows", 100_000), sql)
}

// StopCopies returns once no Copy of the writer's lane is running on the tenant's shard.
func (m Move) StopCopies(ctx context.Context, w *conn.Writer) error {
	return w.StopCopies(ctx, m.server())
}

// abandoned returns the condition for the rows of moves that will never finish.
func (m Move) abandoned(a *conn.Args) string {
	return "tenant_id = " + a.Text(string(m.record.ID)) + " AND generation > " + a.Number(uint64(m.record.Layout.Generation)) + " AND generation < " + a.Number(uint64(m.record.Move.Generation))
}

// HasAbandonedCopy reports whether any such row is left.
func (m Move) HasAbandonedCopy(ctx context.Context) (found bool, err error) {
	var a conn.Args
	err = m.server().One(ctx, &a, "SELECT toBool(count() > 0) FROM audit_logs WHERE "+m.abandoned(&a), &found)
	return found, err
}

// DropAbandonedCopies has ClickHouse delete those rows, in the background.
func (m Move) DropAbandonedCopies(ctx context.Context) error {
	var a conn.Args
	return m.server().Exec(ctx, &a, "ALTER TABLE audit_logs DELETE WHERE "+m.abandoned(&a))
}

// DropOldGenerations has ClickHouse delete, in the background, the rows that
// these tenants' moves left behind. Once it returns, that outlasts a restart.
func (t Events) DropOldGenerations(ctx context.Context, records []tenant.Record) error {
	return conn.ByShard(t.shards, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var a conn.Args
		ids, generation := generations(&a, records)
		return shard.Exec(ctx, &a, "ALTER TABLE audit_logs DELETE WHERE tenant_id IN "+ids+" AND generation < "+generation)
	})
}

// MustWait reports whether the tenant must not switch generations for now.
func (m Move) MustWait(ctx context.Context) (bool, error) {
	return schema.BackupIsStarting(ctx, m.server())
}
