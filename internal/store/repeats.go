package store

import (
	"context"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Extent bounds a tenant's stored events. An event beyond it repeats none.
type Extent struct {
	CreatedAt event.Time
	Position  position.Position
}

// Extents returns the extent of each of these tenants that has events.
func (t Events) Extents(ctx context.Context, records []tenant.Record) (map[tenant.ID]Extent, error) {
	extents := map[tenant.ID]Extent{}
	return extents, conn.ByShard(t.shards, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var (
			a      conn.Args
			id     string
			extent Extent
		)
		sql := "SELECT tenant_id, toUnixTimestamp64Micro(max(created_at)), max(position) FROM audit_logs WHERE tenant_id IN " + idsOf(&a, records) + " GROUP BY tenant_id"
		return shard.Each(ctx, &a, sql, []any{&id, (*int64)(&extent.CreatedAt), (*uint64)(&extent.Position)}, func() error {
			extents[tenant.ID(id)] = extent
			return nil
		})
	})
}

// SameKey visits the stored events with the tenant, id and createdAt of any of
// rows. Exact keys keep one old event from stretching the read over years.
func (t Events) SameKey(ctx context.Context, rows []Row, visit func(*event.Event) error) error {
	return t.matching(ctx, new(conn.Args), rows, "(tenant_id, generation, created_at, id) IN wanted", visit)
}

// SameID visits the events with the tenant and id of any of rows that were
// received in the repeat window before them, latest first.
func (t Events) SameID(ctx context.Context, rows []Row, visit func(*event.Event) error) error {
	if len(rows) == 0 {
		return nil
	}
	var e event.Event
	earliest := filter.NoEnd
	for _, row := range rows {
		row.Load(row.Index, &e)
		earliest = min(earliest, e.ReceivedAt)
	}
	var a conn.Args
	return t.matching(ctx, &a, rows, "(tenant_id, generation, id) IN (SELECT tenant_id, generation, id FROM wanted) AND received_at >= "+
		a.Time(earliest.Add(-limits.RepeatWindow))+" ORDER BY position DESC", visit)
}

func (t Events) matching(ctx context.Context, a *conn.Args, rows []Row, where string, visit func(*event.Event) error) error {
	return conn.ByShard(t.shards, rows, shardOfRow, func(shard *conn.Server, rows []Row) error {
		query := a.Query("SELECT " + eventColumns + ", voucher FROM audit_logs WHERE " + where)
		query.ExternalTable, query.ExternalData = "wanted", keysOf(rows)
		return eventScan{withVoucher: true}.run(ctx, shard, query, visit)
	})
}

func keysOf(rows []Row) proto.Input {
	var (
		e            event.Event
		tenants, ids proto.ColStr
		generations  proto.ColUInt32
		times        = conn.Microseconds()
	)
	for _, row := range rows {
		row.Load(row.Index, &e)
		tenants.Append(string(e.Tenant))
		generations.Append(row.Generation)
		times.AppendRaw(proto.DateTime64(e.CreatedAt))
		ids.Append(e.ID)
	}
	return proto.Input{
		{Name: "tenant_id", Data: &tenants}, {Name: "generation", Data: &generations}, {Name: "created_at", Data: times}, {Name: "id", Data: &ids},
	}
}
