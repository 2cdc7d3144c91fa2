package schema

import (
	"context"
	"fmt"
	"strings"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// grants returns what the services need to be allowed. A table engine that they
// may not use fails the migration that needs it, which says so itself.
func grants(layout ddl.Layout) []string {
	own := " ON " + ddl.Quote(layout.Database) + ".*"
	needed := []string{
		"SELECT, INSERT, ALTER, CREATE DATABASE, CREATE TABLE, CREATE VIEW" + own, "CREATE TEMPORARY TABLE ON *.*",
		"SELECT ON system.processes", "SELECT ON system.parts", "SELECT ON system.detached_parts", "SELECT ON system.projection_parts",
	}
	if layout.Cluster != "" {
		needed = append(needed, "SELECT ON system.clusters")
	}
	if layout.Replicated {
		needed = append(needed, "SYSTEM SYNC REPLICA"+own, "CLUSTER ON *.*")
	}
	return needed
}

// checkGrants finds at the start what would otherwise fail only once events are accepted.
func checkGrants(ctx context.Context, shard *conn.Server, layout ddl.Layout) error {
	var missing []string
	for _, grant := range grants(layout) {
		var held uint8
		if err := shard.Outside.One(ctx, new(conn.Args), "CHECK GRANT "+grant, &held); err != nil {
			return err
		}
		if held == 0 {
			missing = append(missing, "GRANT "+grant)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("%w: the user in --clickhouse-url needs %s", conn.ErrUnusable, strings.Join(missing, "; "))
	}
	return nil
}
