package conn

import (
	"context"
	"errors"
	"fmt"

	"github.com/annals-io/annals/clickhouse/ddl"
)

// Layout replicates tables wherever a cluster has replicas, or a Keeper for later ones.
func (c *Cluster) Layout(ctx context.Context, shard *Server) (ddl.Layout, error) {
	layout := ddl.Layout{Database: c.options.Auth.Database, Cluster: c.name}
	if c.name == "" {
		return layout, nil
	}
	var a Args
	err := shard.Outside.One(ctx, &a, "SELECT toBool(max(replica_num) > 1 OR assumeNotNull((SELECT count() FROM system.tables WHERE database = 'system' AND name = 'zookeeper')) > 0) "+
		"FROM system.clusters WHERE cluster = "+a.Text(c.name), &layout.Replicated)
	return layout, err
}

// OtherReplicas returns a shard's replicas except the first, which is the one that Annals reads and writes.
func (c *Cluster) OtherReplicas(ctx context.Context, shard int) ([]*Server, error) {
	if c.name == "" {
		return nil, nil
	}
	var a Args
	addresses, err := c.addresses(ctx, c.lastSeen()[shard], &a, "replica_num > 1 AND shard_num = "+a.Number(uint64(shard+1)))
	if err != nil {
		return nil, err
	}
	return c.serversAt(addresses)
}

// awaitQuorum returns once a shard's first replica has all that is stored, and most replicas have
// all that it shows. Until then it may show the rows of a failed insert, which can yet be dropped.
func (c *Cluster) awaitQuorum(ctx context.Context, shard int) error {
	others, err := c.OtherReplicas(ctx, shard)
	if err != nil {
		return err
	}
	lacking := (len(others) + 1) / 2
	var failures error
	for _, err := range Hedge(ctx, others, func(ctx context.Context, replica *Server) (struct{}, error) { return struct{}{}, replica.catchUp(ctx) }) {
		if failures = errors.Join(failures, err); err == nil {
			lacking--
		}
		if lacking == 0 {
			break
		}
	}
	if lacking > 0 {
		return fmt.Errorf("shard %d has no quorum, so what it shows may not be stored: %w", shard+1, failures)
	}
	return c.lastSeen()[shard].catchUp(ctx)
}

// catchUp returns once a replica has fetched every part that was inserted before the call.
func (s *Server) catchUp(ctx context.Context) error {
	for _, table := range []string{"tenants", "erasures", "seals", "audit_logs", "rejected_events", "stream_epochs", "settings"} {
		if err := s.Run(ctx, "SYSTEM SYNC REPLICA "+table+" LIGHTWEIGHT"); err != nil {
			return fmt.Errorf("%s: %w", s.Address, err)
		}
	}
	return nil
}
