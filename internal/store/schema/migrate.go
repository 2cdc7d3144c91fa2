// Package schema creates the tables, and backs them up and restores them.
package schema

import (
	"context"
	"fmt"
	"io/fs"
	"slices"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// The oldest server that the schema is known to run on.
const oldestMajor, oldestMinor = 26, 7

// Migrate creates the database and applies the migrations that it lacks.
func Migrate(ctx context.Context, cluster *conn.Cluster) error {
	return explain(cluster.OnEachShard(ctx, func(_ int, shard *conn.Server) error {
		layout, err := createDatabase(ctx, cluster, shard)
		if err != nil {
			return err
		}
		if unfinished, err := isRestoring(ctx, shard); err != nil {
			return err
		} else if unfinished {
			return fmt.Errorf("%w: a restore into the database %s has not finished; run `annals restore` again, or drop the database", conn.ErrUnusable, layout.Database)
		}
		return migrate(ctx, shard, layout)
	}))
}

// explain marks the refusals that waiting will not mend.
func explain(err error) error {
	const badLogin, unknownUser, accessDenied, readOnly, settingForbidden = 516, 192, 497, 164, 452
	switch conn.Refusal(err) {
	case badLogin, unknownUser:
		return fmt.Errorf("%w: check the user and password in --clickhouse-url: %w", conn.ErrUnusable, err)
	case accessDenied, readOnly, settingForbidden:
		return fmt.Errorf("%w: give the user in --clickhouse-url the grant, or the freedom to change the setting, that it lacks: %w", conn.ErrUnusable, err)
	}
	return err
}

func createDatabase(ctx context.Context, cluster *conn.Cluster, shard *conn.Server) (layout ddl.Layout, err error) {
	var a conn.Args
	var major, minor uint32
	if err := shard.Outside.One(ctx, &a, "SELECT toUInt32(splitByChar('.', version())[1]), toUInt32(splitByChar('.', version())[2])", &major, &minor); err != nil {
		return layout, err
	}
	if major < oldestMajor || major == oldestMajor && minor < oldestMinor {
		return layout, fmt.Errorf("%w: it is version %d.%d, and the schema needs %d.%d or later", conn.ErrUnusable, major, minor, oldestMajor, oldestMinor)
	}
	if layout, err = cluster.Layout(ctx, shard); err != nil {
		return layout, err
	}
	if err := checkGrants(ctx, shard, layout); err != nil {
		return layout, err
	}
	return layout, shard.Outside.Run(ctx, layout.CreateDatabase())
}

func migrate(ctx context.Context, shard *conn.Server, layout ddl.Layout) error {
	if err := shard.Run(ctx, layout.Statements(ddl.Ledger+ddl.Signs)...); err != nil {
		return err
	}
	applied, err := appliedMigrations(ctx, shard)
	if err != nil {
		return err
	}
	known, err := fs.Glob(ddl.Migrations, "*.sql")
	if err != nil {
		return err
	}
	for _, name := range applied {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%w: its schema has migration %s, which is newer than this binary; upgrade annals", conn.ErrUnusable, name)
		}
	}
	for _, name := range known {
		if !slices.Contains(applied, name) {
			if err := apply(ctx, shard, layout, name); err != nil {
				return fmt.Errorf("migration %s: %w", name, err)
			}
		}
	}
	return shard.Run(ctx, layout.Views()...)
}

func appliedMigrations(ctx context.Context, shard *conn.Server) (names []string, err error) {
	err = shard.One(ctx, new(conn.Args), "SELECT groupArray(name) FROM schema_migrations", &names)
	return names, err
}

func apply(ctx context.Context, shard *conn.Server, layout ddl.Layout, name string) error {
	file, err := ddl.Migrations.ReadFile(name)
	if err == nil {
		err = shard.Run(ctx, layout.Statements(string(file))...)
	}
	if err != nil {
		return err
	}
	var a conn.Args
	return shard.Exec(ctx, &a, "INSERT INTO schema_migrations (name) SELECT "+a.Text(name))
}
