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
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Movable returns the events that a move must carry over. That is more than is
// readable, since a longer retention may be waiting in the queue.
func (s *Store) Movable(record tenant.Record, now time.Time) Log {
	record.Policy.Pending = nil
	log := s.Log(record, filter.Everything(), now)
	log.readable.From = event.StartOf(record.Policy.FirstDay(now.AddDate(0, 0, -1)))
	return log
}

// Progress returns the share of the log that a move has copied.
func (l Log) Progress(ctx context.Context) (float64, error) {
	if l.record().Layout.Target <= l.record().Layout.Generation {
		return 0, nil
	}
	all, allErr := l.Count(ctx, filter.Everything())
	copied, copiedErr := l.target().Count(ctx, filter.Everything())
	return min(float64(copied)/float64(max(all, 1)), 1), errors.Join(allErr, copiedErr)
}

// target returns the copy that a move is writing.
func (l Log) target() Log {
	return l.with(func(rows *tenantRows) { rows.record.Layout.Generation = rows.record.Layout.Target })
}

// InsertCopies writes events into the generation that a record's layout targets, for Copy to leave out.
func (s *Store) InsertCopies(ctx context.Context, w *conn.Writer, record tenant.Record, events []event.Event) error {
	load := func(i int, e *event.Event) { *e = events[i] }
	rows := make([]Row, len(events))
	for i, e := range events {
		rows[i] = Row{
			Load: load, Index: i, Shard: record.Shard, Tenant: record.ID, CreatedAt: e.CreatedAt,
			Generation: record.Layout.Target, ExpiresOn: record.Policy.Keep().ExpiresOn(e.CreatedAt.Day()),
		}
	}
	return s.InsertEvents(ctx, w, rows)
}

// Checksum identifies a set of events, whatever their order.
type Checksum struct{ Count, Sum uint64 }

// DayChecksums sums up a day's events, as the log holds them and as Copy has written them.
type DayChecksums struct {
	Day              retention.Day
	Original, Copied Checksum
}

// Checksums returns those of each day that has events, in order.
func (l Log) Checksums(ctx context.Context) ([]DayChecksums, error) {
	columns := eventColumns + ", words, rewrites"
	if l.record().Layout.Aim.Erasing {
		columns = "id, action, success, created_at, received_at, position" // which no erasure changes
	}
	byDay := map[retention.Day]*DayChecksums{}
	for i, log := range []Log{l, l.target()} {
		var (
			a   conn.Args
			day retention.Day
			sum Checksum
		)
		sql := "SELECT toInt32(toDate(created_at)) AS day, count(), sum(cityHash64(" + columns + ")) FROM audit_logs WHERE " +
			log.where(&a, filter.Everything(), l.readable) + " GROUP BY day"
		err := l.server.Each(ctx, a.Set("max_threads", 1), sql, []any{(*int32)(&day), &sum.Count, &sum.Sum}, func() error {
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

// Copy writes the log's events in a span into the generation that its layout
// targets, where no read sees them. It leaves out those that are there already,
// and for that holds their positions in ClickHouse's memory.
func (l Log) Copy(ctx context.Context, w *conn.Writer, span filter.Span, expiresOn retention.Day) error {
	var a conn.Args
	missing := l.where(&a, filter.Everything(), span) + " AND position NOT IN (SELECT position FROM audit_logs WHERE " + l.target().where(&a, filter.Everything(), span) + ")"
	// Without the subquery, the replaced columns would shadow those in WHERE.
	sql := fmt.Sprintf("INSERT INTO audit_logs SELECT * REPLACE (toUInt32(%s) AS generation, %s AS expires_on) FROM (SELECT * FROM audit_logs WHERE %s) WHERE %s",
		a.Number(uint64(l.record().Layout.Target)), a.Day(expiresOn), missing, w.WithinLease(&a))
	return w.Copy(ctx, l.server, a.Set("max_threads", 1).Set("min_insert_block_size_rows", 100_000), sql)
}

// StopCopies returns once no Copy of the writer's lane is running on the log's shard.
func (l Log) StopCopies(ctx context.Context, w *conn.Writer) error {
	return w.StopCopies(ctx, l.server)
}

// abandoned returns the condition for the rows of moves that will never finish.
func (l Log) abandoned(a *conn.Args) string {
	return "tenant_id = " + a.Text(string(l.record().ID)) + " AND generation > " + a.Number(uint64(l.record().Layout.Generation)) + " AND generation < " + a.Number(uint64(l.record().Layout.Target))
}

// HasAbandonedCopy reports whether any such row is left.
func (l Log) HasAbandonedCopy(ctx context.Context) (found bool, err error) {
	var a conn.Args
	err = l.server.One(ctx, &a, "SELECT toBool(count() > 0) FROM audit_logs WHERE "+l.abandoned(&a), &found)
	return found, err
}

// DropAbandonedCopies has ClickHouse delete those rows, in the background.
func (l Log) DropAbandonedCopies(ctx context.Context) error {
	var a conn.Args
	return l.server.Exec(ctx, &a, "ALTER TABLE audit_logs DELETE WHERE "+l.abandoned(&a))
}

// DropOldGenerations has ClickHouse delete, in the background, the rows that
// these tenants' moves left behind. Once it returns, that outlasts a restart.
func (s *Store) DropOldGenerations(ctx context.Context, records []tenant.Record) error {
	return conn.ByShard(s.cluster, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var a conn.Args
		ids, generation := generations(&a, records)
		return shard.Exec(ctx, &a, "ALTER TABLE audit_logs DELETE WHERE tenant_id IN "+ids+" AND generation < "+generation)
	})
}
