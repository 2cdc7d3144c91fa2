package store

import (
	"context"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Seals is the table of seals.
type Seals struct{ shards *conn.Shards }

// Sealed is a seal with its tenant's shard.
type Sealed struct {
	seal.Signed
	Shard int
}

// Insert stores seals.
func (t Seals) Insert(ctx context.Context, w *conn.Writer, seals []Sealed) error {
	return conn.ByShard(t.shards, seals, func(s Sealed) int { return s.Shard }, func(shard *conn.Server, seals []Sealed) error {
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

// Latest returns the last seal of each of these tenants that has one, as
// stored and unchecked.
func (t Seals) Latest(ctx context.Context, records []tenant.Record) (map[tenant.ID][]byte, error) {
	latest := map[tenant.ID][]byte{}
	return latest, conn.ByShard(t.shards, records, shardOfRecord, func(shard *conn.Server, records []tenant.Record) error {
		return latestSeals(ctx, shard, records, latest)
	})
}

// LatestOf returns one tenant's last seal as stored, or nil.
func (t Seals) LatestOf(ctx context.Context, record tenant.Record) ([]byte, error) {
	latest, err := t.Latest(ctx, []tenant.Record{record})
	return latest[record.ID], err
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

// Each visits a tenant's seals in order, up to a number, as stored.
func (t Seals) Each(ctx context.Context, record tenant.Record, last uint64, visit func(line string) error) error {
	var (
		a    conn.Args
		line string
	)
	sql := "SELECT seal FROM seals WHERE tenant_id = " + a.Text(string(record.ID)) + " AND number <= " + a.Number(last) + " ORDER BY number"
	return t.shards.Known()[record.Shard].Each(ctx, a.Set("max_block_size", streamRows), sql, []any{&line}, func() error { return visit(line) })
}
