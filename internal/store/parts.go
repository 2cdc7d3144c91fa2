package store

import (
	"context"

	"github.com/annals-io/annals/internal/store/conn"
)

// Parts is ClickHouse's own list of the tables' parts.
type Parts struct{ shards *conn.Shards }

// MostInAPartition returns how many parts the fullest partition of events has. ClickHouse
// slows inserts down as that grows.
func (t Parts) MostInAPartition(ctx context.Context) (most uint64, err error) {
	err = t.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		var parts uint64
		err := shard.One(ctx, new(conn.Args), `SELECT max(n) FROM (SELECT count() AS n FROM system.parts
			WHERE active AND database = currentDatabase() AND table = 'audit_logs' GROUP BY partition_id)`, &parts)
		most = max(most, parts)
		return err
	})
	return most, err
}

// DetachedPart is data that ClickHouse has taken out of a table, and no read sees.
type DetachedPart struct {
	Shard               int
	Table, Name, Reason string
}

// Detached returns the detached parts of every table. ClickHouse detaches a part that it finds broken.
func (t Parts) Detached(ctx context.Context) (parts []DetachedPart, err error) {
	err = t.shards.Each(ctx, func(number int, shard *conn.Server) error {
		part := DetachedPart{Shard: number + 1}
		return shard.Each(ctx, new(conn.Args), "SELECT table, name, ifNull(reason, '') FROM system.detached_parts WHERE database = currentDatabase()",
			[]any{&part.Table, &part.Name, &part.Reason}, func() error {
				parts = append(parts, part)
				return nil
			})
	})
	return parts, err
}
