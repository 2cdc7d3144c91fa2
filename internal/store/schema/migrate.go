// Package schema creates the tables, and backs them up and restores them.
package schema

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// Migrator brings each shard up to date once in a process's life.
type Migrator struct{ shards sync.Map }

type migrated struct {
	sync.Mutex
	done bool
}

// Ensure is Migrate for the shards that it has not yet worked on.
func (m *Migrator) Ensure(ctx context.Context, shards *conn.Shards) error {
	return shards.Each(ctx, func(number int, shard *conn.Server) error {
		value, _ := m.shards.LoadOrStore(shard, new(migrated))
		state := value.(*migrated)
		state.Lock()
		defer state.Unlock()
		if state.done {
			return nil
		}
		err := Migrate(ctx, shards.Only(number))
		state.done = err == nil
		return err
	})
}

// Migrate checks each shard, creates its database, and applies the migrations that it lacks.
// It does without a replica that is down, which a later call brings in line.
func Migrate(ctx context.Context, shards *conn.Shards) error {
	return Explain(shards.Each(ctx, func(number int, _ *conn.Server) error {
		s, err := openShard(ctx, shards, number)
		if err != nil {
			return err
		}
		if err := CheckTables(ctx, s.first, s.layout); err != nil {
			return err
		}
		return s.migrate(ctx)
	}))
}

// Explain marks the refusals that a retry cannot fix.
func Explain(err error) error {
	const badLogin, unknownUser, accessDenied, readOnly, settingForbidden = 516, 192, 497, 164, 452
	const noKeeper, replicaExists = 225, 253
	switch conn.ErrorCode(err) {
	case badLogin, unknownUser:
		return fmt.Errorf("%w: check the user and password in --clickhouse-url: %w", conn.ErrUnusable, err)
	case accessDenied, readOnly, settingForbidden:
		return fmt.Errorf("%w: give the user in --clickhouse-url the grant, or the freedom to change the setting, that it lacks: %w", conn.ErrUnusable, err)
	case noKeeper:
		return fmt.Errorf("%w: its cluster has replicas, so give each server a Keeper in <zookeeper>: %w", conn.ErrUnusable, err)
	case replicaExists:
		return fmt.Errorf("%w: give each server its own {replica} macro; for one that has lost its disk, run SYSTEM DROP REPLICA on another: %w", conn.ErrUnusable, err)
	}
	return err
}

func (s shard) migrate(ctx context.Context) error {
	// The first replica may be the new one.
	if err := s.copyTables(ctx); err != nil {
		return err
	}
	if err := s.run(ctx, ddl.Ledger+ddl.Heartbeats); err != nil {
		return err
	}
	if s.layout.Replicated {
		if err := s.first.Run(ctx, "SYSTEM SYNC REPLICA schema_migrations LIGHTWEIGHT"); err != nil {
			return err
		}
	}
	missing, err := Missing(ctx, s.first)
	if err != nil {
		return err
	}
	for _, name := range missing {
		var a conn.Args
		if err := s.run(ctx, ddl.Migration(name)); err != nil {
			return fmt.Errorf("migration %s: %w", name, err)
		}
		if err := s.first.Exec(ctx, &a, "INSERT INTO schema_migrations (name) SELECT "+a.Text(name)); err != nil {
			return fmt.Errorf("migration %s: %w", name, err)
		}
	}
	return s.finishReplicas(ctx)
}

// Missing returns the migrations that a server's database lacks, in order.
func Missing(ctx context.Context, server *conn.Server) ([]string, error) {
	applied, err := appliedMigrations(ctx, server)
	if err != nil {
		return nil, err
	}
	for _, name := range applied {
		if !slices.Contains(ddl.Migrations(), name) {
			return nil, fmt.Errorf("%w: its schema has migration %s, which is newer than this binary; upgrade annals", conn.ErrUnusable, name)
		}
	}
	return slices.DeleteFunc(ddl.Migrations(), func(name string) bool { return slices.Contains(applied, name) }), nil
}

func appliedMigrations(ctx context.Context, server *conn.Server) (names []string, err error) {
	err = server.One(ctx, new(conn.Args), "SELECT groupArray(name) FROM schema_migrations", &names)
	return names, conn.UnlessMissing(err)
}
