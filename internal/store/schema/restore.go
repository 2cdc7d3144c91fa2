package schema

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// restoreMarker is a table that exists from a restore's first step to its last.
// No service starts on a database that has it, and another restore may replace all of it.
const restoreMarker = "restore_in_progress"

// Restore fills a database that has no tables, or only those of a restore that
// failed. It closes every tenant and stops expiry until they are resumed, and lets the database take over a queue.
func Restore(ctx context.Context, shards *conn.Shards, place string) error {
	var opened []shard
	err := shards.Each(ctx, func(number int, _ *conn.Server) error {
		s, err := openShard(ctx, shards, number)
		if err != nil {
			return err
		}
		opened = append(opened, s)
		return s.beginRestore(ctx)
	})
	if err != nil {
		return Explain(err)
	}
	err = shards.Each(ctx, func(number int, _ *conn.Server) error { return opened[number].restore(ctx, place, number) })
	if err == nil {
		err = markRestored(ctx, shards)
	}
	if err != nil {
		return fmt.Errorf("the restore did not finish, and Annals will not start on this database until one has: %w", Explain(err))
	}
	return shards.Each(ctx, func(_ int, shard *conn.Server) error { return shard.Run(ctx, "DROP TABLE "+restoreMarker+" SYNC") })
}

// beginRestore leaves a shard's database with the marker and nothing else.
func (s shard) beginRestore(ctx context.Context) error {
	own, err := listTables(ctx, s.first)
	if err != nil {
		return err
	}
	err = s.onEach(func(replica *conn.Server) error {
		found, err := listTables(ctx, replica)
		if len(found) > 0 && own[restoreMarker] == "" {
			return fmt.Errorf("the database %s has tables; restore into a new database or an empty folder", s.layout.Database)
		}
		for name := range found {
			if name != restoreMarker && err == nil {
				err = replica.Run(ctx, "DROP TABLE "+ddl.Quote(name)+" SYNC SETTINGS max_table_size_to_drop = 0")
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.first.Run(ctx, "CREATE TABLE IF NOT EXISTS "+restoreMarker+" (unused UInt8) ENGINE = MergeTree ORDER BY unused")
}

// restore takes only rows from the backup, and makes their tables by the migrations that it
// had. A replicated table's own definition would name its old database's place in the Keeper.
func (s shard) restore(ctx context.Context, place string, number int) error {
	fill := func(step string, names ...string) error {
		return s.first.Run(ctx, "RESTORE "+renaming(names, backupDatabase, s.layout.Database)+" FROM "+backupPlace(place, number, step)+
			" SETTINGS create_table = 'must exist', allow_different_table_def = 1")
	}
	if err := s.run(ctx, ddl.Ledger); err != nil {
		return err
	}
	if err := fill(lastStep, ledger); err != nil {
		return err
	}
	missing, err := Missing(ctx, s.first)
	if err != nil {
		return err
	}
	for _, name := range ddl.Migrations() {
		if !slices.Contains(missing, name) {
			if err := s.run(ctx, ddl.Migration(name)); err != nil {
				return err
			}
		}
	}
	if err := s.first.Run(ctx, "ALTER TABLE audit_logs REMOVE TTL"); err != nil {
		return err
	}
	made, err := listTables(ctx, s.first)
	if err != nil {
		return err
	}
	for _, step := range backupSteps {
		if names := slices.DeleteFunc(made.among(step.tables), func(name string) bool { return name == ledger }); len(names) > 0 {
			if err := fill(step.name, names...); err != nil {
				return err
			}
			if err := s.renumberParts(ctx, names); err != nil {
				return err
			}
		}
	}
	return s.migrate(ctx)
}

// renumberParts attaches restored parts anew. They keep the number of their last mutation, while their new
// table counts from 1, so every deletion would skip them and report that it is done. A Keeper numbers them itself.
func (s shard) renumberParts(ctx context.Context, tables []string) error {
	if s.layout.Replicated {
		return nil
	}
	var statements []string
	for _, name := range tables {
		statements = append(statements, "ALTER TABLE "+name+" DETACH PARTITION ALL", "ALTER TABLE "+name+" ATTACH PARTITION ALL")
	}
	return s.first.Run(ctx, statements...)
}

// A backup of a release does not say when it was taken, but it was no earlier than its last event.
const takenAt = `SELECT toUnixTimestamp64Micro(assumeNotNull(if((SELECT count() FROM backups) > 0, (SELECT argMax(taken_at, noted_at) FROM backups), (SELECT max(received_at) FROM audit_logs))))`

func markRestored(ctx context.Context, shards *conn.Shards) error {
	tenants := registry.New(shards)
	records, err := tenants.List(ctx, "", 0)
	if err != nil {
		return err
	}
	times, requested := map[int]event.Time{}, map[tenant.ID]position.Position{}
	err = shards.Each(ctx, func(number int, shard *conn.Server) error {
		var (
			at   int64
			id   string
			last uint64
		)
		err := shard.One(ctx, new(conn.Args), takenAt, &at)
		times[number] = event.Time(at)
		// The erasures were saved after the registry, and so may be ahead of it.
		return cmp.Or(err, shard.Each(ctx, new(conn.Args), "SELECT tenant_id, max(position) FROM erasures GROUP BY tenant_id", []any{&id, &last}, func() error {
			requested[tenant.ID(id)] = position.Position(last)
			return nil
		}))
	})
	if err != nil {
		return err
	}
	restored := make([]*tenant.Record, len(records))
	for i := range records {
		restored[i] = &records[i]
		restored[i].Restore(times[records[i].Shard].Std(), requested[records[i].ID])
	}
	if err := tenants.Save(ctx, shards.UnleasedWriter(), restored); err != nil {
		return err
	}
	return tenants.Unpair(ctx)
}
