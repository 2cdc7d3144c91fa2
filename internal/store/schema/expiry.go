package schema

import (
	"context"
	"slices"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// ResumeExpiry gives audit_logs back the TTL that a restore took off, on each
// shard whose tenants have all been resumed and whose held rows have moved.
func ResumeExpiry(ctx context.Context, shards *conn.Shards) error {
	return shards.Each(ctx, func(number int, shard *conn.Server) error {
		var expiring bool
		err := shard.One(ctx, new(conn.Args), "SELECT toBool(countIf(engine_full LIKE '% TTL expires_on%')) FROM system.tables WHERE database = currentDatabase() AND name = 'audit_logs'", &expiring)
		if err != nil || expiring {
			return err
		}
		// A restore that is still running has yet to mark its tenants.
		found, err := listTables(ctx, shard)
		if err != nil || found[restoreMarker] != "" {
			return err
		}
		records, err := registry.New(shards.Only(number)).List(ctx, "", 0)
		if err != nil || slices.ContainsFunc(records, tenant.Record.HoldsUpExpiry) {
			return err
		}
		return shard.Run(ctx, "ALTER TABLE audit_logs MODIFY TTL expires_on")
	})
}
