package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/clickhouse/ddl"
)

// The oldest server that the schema is known to run on.
const oldestMajor, oldestMinor = 26, 7

// ErrUnusable marks a failure that waiting will not mend.
var ErrUnusable = errors.New("this ClickHouse cannot be used")

// Migrate creates the database and applies the migrations that it lacks.
func (s *Store) Migrate(ctx context.Context) error {
	const badLogin, unknownUser, accessDenied = 516, 192, 497
	err := s.onEachShard(ctx, func(_ int, shard *server) error {
		layout, err := s.createDatabase(ctx, shard)
		if err != nil {
			return err
		}
		return shard.migrate(ctx, layout)
	})
	if refusal, ok := errors.AsType[*clickhouse.Exception](err); ok && slices.Contains([]int32{badLogin, unknownUser, accessDenied}, refusal.Code) {
		return fmt.Errorf("%w: check the user and password in --clickhouse-url: %w", ErrUnusable, err)
	}
	return err
}

func (s *Store) createDatabase(ctx context.Context, shard *server) (layout ddl.Layout, err error) {
	var a args
	var major, minor uint32
	if err := shard.outside.one(ctx, &a, "SELECT toUInt32(splitByChar('.', version())[1]), toUInt32(splitByChar('.', version())[2])", &major, &minor); err != nil {
		return layout, err
	}
	if major < oldestMajor || major == oldestMajor && minor < oldestMinor {
		return layout, fmt.Errorf("%w: it is version %d.%d, and the schema needs %d.%d or later", ErrUnusable, major, minor, oldestMajor, oldestMinor)
	}
	if layout, err = s.layout(ctx, shard); err != nil {
		return layout, err
	}
	return layout, shard.outside.sql.Exec(ctx, layout.CreateDatabase())
}

// layout replicates tables wherever a cluster has a Keeper to do it with.
func (s *Store) layout(ctx context.Context, shard *server) (ddl.Layout, error) {
	layout := ddl.Layout{Database: s.options.Auth.Database, Cluster: s.cluster}
	if s.cluster == "" {
		return layout, nil
	}
	var a args
	var hasReplicas bool
	err := shard.outside.one(ctx, &a, "SELECT toBool(assumeNotNull((SELECT count() FROM system.tables WHERE database = 'system' AND name = 'zookeeper')) > 0), "+
		"toBool(max(replica_num) > 1) FROM system.clusters WHERE cluster = "+a.text(s.cluster), &layout.Replicated, &hasReplicas)
	if err == nil && hasReplicas && !layout.Replicated {
		err = fmt.Errorf("%w: cluster %q has replicas, and no Keeper to keep them alike", ErrUnusable, s.cluster)
	}
	return layout, err
}

func (s *server) migrate(ctx context.Context, layout ddl.Layout) error {
	if err := s.run(ctx, layout.Statements(ddl.Ledger)); err != nil {
		return err
	}
	var applied []string
	if err := s.one(ctx, new(args), "SELECT groupArray(name) FROM schema_migrations", &applied); err != nil {
		return err
	}
	known, err := fs.Glob(ddl.Migrations, "*.sql")
	if err != nil {
		return err
	}
	for _, name := range applied {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%w: its schema has migration %s, which is newer than this binary; upgrade annals", ErrUnusable, name)
		}
	}
	for _, name := range known {
		if !slices.Contains(applied, name) {
			if err := s.apply(ctx, layout, name); err != nil {
				return fmt.Errorf("migration %s: %w", name, err)
			}
		}
	}
	return s.run(ctx, layout.Views())
}

func (s *server) apply(ctx context.Context, layout ddl.Layout, name string) error {
	file, err := ddl.Migrations.ReadFile(name)
	if err == nil {
		err = s.run(ctx, layout.Statements(string(file)))
	}
	if err != nil {
		return err
	}
	var a args
	return s.exec(ctx, &a, "INSERT INTO schema_migrations (name) SELECT "+a.text(name))
}

func (s *server) run(ctx context.Context, statements []string) error {
	for _, statement := range statements {
		if err := s.sql.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
