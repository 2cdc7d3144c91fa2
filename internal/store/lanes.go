package store

import (
	"context"
	"slices"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// ShardsOf returns the shards that a lane cannot work without: those where its new tenants go,
// and those where any of its tenants has a record or a rejected event.
func (s *Store) ShardsOf(ctx context.Context, lane tenant.Lane) (numbers []int, err error) {
	homes := lane.Homes(len(s.shards.Known()))
	err = s.shards.Each(ctx, func(number int, shard *conn.Server) (err error) {
		used := slices.Contains(homes, number)
		if !used {
			var id string
			err = shard.Each(ctx, new(conn.Args), "SELECT tenant_id FROM tenants UNION DISTINCT SELECT tenant_id FROM rejected_events", []any{&id}, func() error {
				used = used || lane.Has(tenant.ID(id))
				return nil
			})
		}
		if used {
			numbers = append(numbers, number)
		}
		return conn.UnlessMissing(err)
	})
	return numbers, err
}
