package store

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/internal/filter"
	"github.com/annals-io/annals/internal/position"
	"github.com/annals-io/annals/internal/retention"
	"github.com/annals-io/annals/internal/tenant"
)

// Copy writes the log's events in a span that arrived after a position into the
// generation that its layout targets. No read sees them there, so a copy that is
// cut short, or lands late, does no harm.
func (l Log) Copy(ctx context.Context, span filter.Span, after position.Position, expiresOn retention.Day) error {
	var a args
	// Without the subquery, the replaced columns would shadow those in WHERE.
	sql := fmt.Sprintf("INSERT INTO audit_logs SELECT * REPLACE (toUInt32(%s) AS generation, %s AS expires_on) FROM (SELECT * FROM audit_logs WHERE %s AND position > %s)",
		a.number(uint64(l.record.Layout.Target)), a.day(expiresOn), l.where(&a, filter.Everything(), span), a.number(uint64(after)))
	a.set("max_threads", 1).set("min_insert_block_size_rows", 100_000).set("insert_deduplicate", 0)
	return l.store.exec(ctx, &a, sql)
}

// Checksum identifies a set of events, whatever their order.
type Checksum struct{ Count, Sum uint64 }

// Checksums sums up the events that arrived after a position, as the log holds
// them and as Copy has written them.
func (l Log) Checksums(ctx context.Context, after position.Position) (original, copied Checksum, err error) {
	sum := func(log Log, into *Checksum) error {
		var a args
		sql := "SELECT count(), sum(cityHash64(" + eventColumns + ", words)) FROM audit_logs WHERE " +
			log.where(&a, filter.Everything(), l.readable) + " AND position > " + a.number(uint64(after))
		return l.store.one(ctx, a.set("max_threads", 1), sql, &into.Count, &into.Sum)
	}
	target := l
	target.record.Layout.Generation = l.record.Layout.Target
	if err = sum(l, &original); err == nil {
		err = sum(target, &copied)
	}
	return original, copied, err
}

// DropOldGenerations has ClickHouse delete, in the background, the rows that
// these tenants' moves left behind. Once it returns, that outlasts a restart.
func (s *Store) DropOldGenerations(ctx context.Context, records []tenant.Record) error {
	var a args
	ids, generation := generations(&a, records)
	return s.exec(ctx, &a, "ALTER TABLE audit_logs DELETE WHERE tenant_id IN "+ids+" AND generation < "+generation)
}
