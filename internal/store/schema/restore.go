package schema

import (
	"context"
	"fmt"
	"slices"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// restoreMarker is a table that exists from a restore's first step to its last.
// No service starts on a database that has it, and another restore may replace all of it.
const restoreMarker = "restore_in_progress"

func isRestoring(ctx context.Context, shard *conn.Server) (bool, error) {
	tables, err := listTables(ctx, shard)
	return slices.Contains(tables, restoreMarker), err
}

func listTables(ctx context.Context, shard *conn.Server) (names []string, err error) {
	err = shard.One(ctx, new(conn.Args), "SELECT groupArray(name) FROM system.tables WHERE database = currentDatabase()", &names)
	return names, err
}

// Restore fills a database that has no tables, or only those of a restore that
// failed. It halts every tenant's sealing, and lets the database take over a queue.
func Restore(ctx context.Context, cluster *conn.Cluster, place string) error {
	err := cluster.OnEachShard(ctx, func(_ int, shard *conn.Server) error { return beginRestore(ctx, cluster, shard) })
	if err != nil {
		return explain(err)
	}
	err = cluster.OnEachShard(ctx, func(number int, shard *conn.Server) error {
		// The last step has the migrations, which say whether the backup has the others.
		for _, step := range slices.Backward(backupSteps) {
			if step.since != "" {
				applied, err := appliedMigrations(ctx, shard)
				if err != nil {
					return err
				}
				if !slices.Contains(applied, step.since) {
					continue
				}
			}
			if err := shard.Run(ctx, "RESTORE "+renaming(step.tables, backupDatabase, cluster.Database())+" FROM "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		layout, err := cluster.Layout(ctx, shard)
		if err != nil {
			return err
		}
		return migrate(ctx, shard, layout)
	})
	if err == nil {
		err = markRestored(ctx, cluster)
	}
	if err != nil {
		return fmt.Errorf("the restore did not finish, and Annals will not start on this database until one has: %w", err)
	}
	return cluster.OnEachShard(ctx, func(_ int, shard *conn.Server) error { return shard.Run(ctx, "DROP TABLE "+restoreMarker+" SYNC") })
}

// beginRestore leaves a shard's database with the marker and nothing else.
func beginRestore(ctx context.Context, cluster *conn.Cluster, shard *conn.Server) error {
	layout, err := createDatabase(ctx, cluster, shard)
	if err != nil {
		return err
	}
	tables, err := listTables(ctx, shard)
	switch {
	case err != nil:
		return err
	case len(tables) == 0:
		return shard.Run(ctx, "CREATE TABLE "+restoreMarker+" (unused UInt8) ENGINE = MergeTree ORDER BY unused")
	case !slices.Contains(tables, restoreMarker):
		return fmt.Errorf("the database %s has tables; restore into a new database or an empty folder", layout.Database)
	}
	for _, table := range tables {
		if table != restoreMarker && err == nil {
			err = shard.Run(ctx, "DROP TABLE "+ddl.Quote(table)+layout.OnCluster()+" SYNC SETTINGS max_table_size_to_drop = 0")
		}
	}
	return err
}

func markRestored(ctx context.Context, cluster *conn.Cluster) error {
	tenants := registry.New(cluster)
	records, err := tenants.List(ctx, "", 0)
	if err != nil {
		return err
	}
	halted := make([]*tenant.Record, len(records))
	for i := range records {
		records[i].Layout.Restored, halted[i] = true, &records[i]
	}
	if err := tenants.Save(ctx, cluster.UnleasedWriter(), halted); err != nil {
		return err
	}
	return tenants.Unpair(ctx)
}
