package store

import (
	"context"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Sealed is a seal with its tenant's shard.
type Sealed struct {
	seal.Signed
	Shard int
}

// InsertSeals stores seals.
func (s *Store) InsertSeals(ctx context.Context, w *conn.Writer, seals []Sealed) error {
	return conn.ByShard(s.cluster, seals, func(s Sealed) int { return s.Shard }, func(shard *conn.Server, seals []Sealed) error {
		var (
			tenants, lines proto.ColStr
			numbers        proto.ColUInt64
		)
		for _, s := range seals {
			tenants.Append(string(s.Tenant))
			numbers.Append(s.Number)
			lines.AppendBytes(s.Line)
		}
		return w.Insert(ctx, shard, "seals", proto.Input{{Name: "tenant_id", Data: &tenants}, {Name: "number", Data: &numbers}, {Name: "seal", Data: &lines}}, nil)
	})
}

// LatestSeals returns the last seal of each of these tenants that has one, as
// stored and unchecked.
func (s *Store) LatestSeals(ctx context.Context, records []tenant.Record) (map[tenant.ID][]byte, error) {
	latest := map[tenant.ID][]byte{}
	return latest, conn.ByShard(s.cluster, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		return latestSeals(ctx, shard, records, latest)
	})
}

// LatestSeal returns the log's last seal as stored, or nil.
func (l Log) LatestSeal(ctx context.Context) ([]byte, error) {
	latest := map[tenant.ID][]byte{}
	err := latestSeals(ctx, l.server, []tenant.Record{l.record()}, latest)
	return latest[l.record().ID], err
}

func latestSeals(ctx context.Context, shard *conn.Server, records []tenant.Record, into map[tenant.ID][]byte) error {
	var (
		a        conn.Args
		id, line string
	)
	sql := "SELECT tenant_id, seal FROM seals WHERE (tenant_id, number) IN (SELECT tenant_id, max(number) FROM seals WHERE tenant_id IN " +
		idsOf(&a, records) + " GROUP BY tenant_id)"
	return shard.Each(ctx, &a, sql, []any{&id, &line}, func() error {
		into[tenant.ID(id)] = []byte(line)
		return nil
	})
}

// Seals visits the log's seals in order, up to a number, as stored.
func (l Log) Seals(ctx context.Context, last uint64, visit func(line string) error) error {
	var (
		a    conn.Args
		line string
	)
	sql := "SELECT seal FROM seals WHERE tenant_id = " + a.Text(string(l.record().ID)) + " AND number <= " + a.Number(last) + " ORDER BY number"
	return l.server.Each(ctx, a.Set("max_block_size", streamRows), sql, []any{&line}, func() error { return visit(line) })
}

// Unsealed visits, in no order, the events that each tenant received after its
// own position in sealed, up to last. It stops at a position that leaves about
// most of them on a shard, and returns the position that it reached.
func (s *Store) Unsealed(ctx context.Context, records []tenant.Record, sealed map[tenant.ID]position.Position, last position.Position, most int, visit func(*event.Event) error) (position.Position, error) {
	where := func(a *conn.Args, records []tenant.Record) string {
		after := make([]position.Position, len(records))
		for i, record := range records {
			after[i] = sealed[record.ID]
		}
		ids, generation := generations(a, records)
		return "tenant_id IN " + ids + " AND generation = " + generation + " AND position BETWEEN " + a.Number(uint64(slices.Min(after))) + " AND " + a.Number(uint64(last)) +
			" AND position > transform(tenant_id, " + ids + ", " + conn.Numbers(a, after) + ", toUInt64(0))"
	}
	err := conn.ByShard(s.cluster, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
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
	return last, conn.ByShard(s.cluster, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		var a conn.Args
		sql := "SELECT " + eventColumns + " FROM audit_logs WHERE " + where(&a, records)
		return scanEvents(ctx, shard, a.Set("max_block_size", streamRows).Query(sql), visit)
	})
}
