package store

import (
	"context"
	"errors"
	"fmt"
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
	log := s.Log(record, now)
	log.readable.From = event.StartOf(record.Policy.FirstDay(now.AddDate(0, 0, -1)))
	return log
}

// Progress returns the share of the log that a move has copied.
func (l Log) Progress(ctx context.Context) (float64, error) {
	if l.record.Layout.Target <= l.record.Layout.Generation {
		return 0, nil
	}
	all, allErr := l.Count(ctx, filter.Everything())
	copied, copiedErr := l.target().Count(ctx, filter.Everything())
	return min(float64(copied)/float64(max(all, 1)), 1), errors.Join(allErr, copiedErr)
}

// target returns the copy that a move is writing.
func (l Log) target() Log {
	l.record.Layout.Generation = l.record.Layout.Target
	return l
}

// Copy writes the log's events in a span into the
// generation that its layout targets. No read sees them there, so a copy that is
// cut short, or lands late, does no harm.
func (l Log) Copy(ctx context.Context, span filter.Span, expiresOn retention.Day) error {
	var a conn.Args
	// Without the subquery, the replaced columns would shadow those in WHERE.
	sql := fmt.Sprintf("INSERT INTO audit_logs SELECT * REPLACE (toUInt32(%s) AS generation, %s AS expires_on) FROM (SELECT * FROM audit_logs WHERE %s)",
		a.Number(uint64(l.record.Layout.Target)), a.Day(expiresOn), l.where(&a, filter.Everything(), span))
	a.Set("max_threads", 1).Set("min_insert_block_size_rows", 100_000).Set("insert_deduplicate", 0).Set("insert_quorum", "auto")
	return l.shard.Exec(ctx, &a, sql)
}

// Checksum identifies a set of events, whatever their order.
type Checksum struct{ Count, Sum uint64 }

// Checksums sums up the events, as the log holds them and as Copy has written them.
func (l Log) Checksums(ctx context.Context) (original, copied Checksum, err error) {
	sum := func(log Log, into *Checksum) error {
		var a conn.Args
		sql := "SELECT count(), sum(cityHash64(" + eventColumns + ", words)) FROM audit_logs WHERE " +
			log.where(&a, filter.Everything(), l.readable)
		return l.shard.One(ctx, a.Set("max_threads", 1), sql, &into.Count, &into.Sum)
	}
	if err = sum(l, &original); err == nil {
		err = sum(l.target(), &copied)
	}
	return original, copied, err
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
