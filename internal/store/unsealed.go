package store

import (
	"context"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Unsealed visits, in no order, the events that each tenant received after its
// own position in sealed, up to last. It stops at a position that leaves about
// most of them on a shard, and returns the position that it reached.
func (t Events) Unsealed(ctx context.Context, records []tenant.Record, sealed map[tenant.ID]position.Position, last position.Position, most int, visit func(*event.Event) error) (position.Position, error) {
	where := func(a *conn.Args, records []tenant.Record) string {
		after := make([]position.Position, len(records))
		for i, record := range records {
			after[i] = sealed[record.ID]
		}
		ids, generation := generations(a, records)
		return "tenant_id IN " + ids + " AND generation = " + generation + " AND position BETWEEN " + a.Number(uint64(slices.Min(after))) + " AND " + a.Number(uint64(last)) +
			" AND position > transform(tenant_id, " + ids + ", " + conn.Numbers(a, after) + ", toUInt64(0))"
	}
	err := conn.ByShard(t.shards, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var a conn.Args
		var count, reached uint64
		err := shard.One(ctx, &a, "SELECT count(), max(position) FROM (SELECT position FROM audit_logs WHERE "+where(&a, records)+" ORDER BY position LIMIT "+a.Number(uint64(most))+")", &count, &reached)
		if count == uint64(most) {
			last = position.Position(reached)
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	return last, conn.ByShard(t.shards, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var a conn.Args
		sql := "SELECT " + eventColumns + ", voucher FROM audit_logs WHERE " + where(&a, records)
		return eventScan{withVoucher: true}.run(ctx, shard, a.Set("max_block_size", streamRows).Query(sql), visit)
	})
}
