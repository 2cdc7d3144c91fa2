package store

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

// backupSteps are taken one after another, since one BACKUP sees each table at
// its own moment. In this order every seal finds its events, however many
// arrive meanwhile.
var backupSteps = []struct {
	name   string
	tables []string
}{
	{"seals", []string{"seals"}},
	{"registry", []string{"tenants"}},
	{"events", []string{"audit_logs"}},
	{"rest", []string{"stream_epochs", "rejected_events", "schema_migrations"}},
}

// backupPlace is a folder on the server or, for a URL, in S3.
func backupPlace(place string, shard int, step string) string {
	kind := "File"
	if strings.Contains(place, "://") {
		kind = "S3"
	}
	return fmt.Sprintf("%s('%s/shard-%d/%s')", kind, escape(strings.TrimRight(place, "/")), shard+1, step)
}

// renaming lets a backup be restored into a database of another name.
func renaming(tables []string, from, to string) string {
	clauses := make([]string, len(tables))
	for i, table := range tables {
		clauses[i] = fmt.Sprintf("TABLE %s.%s AS %s.%[2]s", ddl.Quote(from), table, ddl.Quote(to))
	}
	return strings.Join(clauses, ", ")
}

// Backup has each shard save its tables, while Annals runs.
func (s *Store) Backup(ctx context.Context, place string) error {
	return s.onEachShard(ctx, func(number int, shard *server) error {
		for _, step := range backupSteps {
			if err := shard.sql.Exec(ctx, "BACKUP "+renaming(step.tables, s.options.Auth.Database, defaultDatabase)+" TO "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Restore fills a database that has no tables, and halts every tenant's sealing.
func (s *Store) Restore(ctx context.Context, place string) error {
	err := s.onEachShard(ctx, func(number int, shard *server) error {
		layout, err := s.createDatabase(ctx, shard)
		if err != nil {
			return err
		}
		var tables uint64
		if err := shard.one(ctx, new(args), "SELECT count() FROM system.tables WHERE database = currentDatabase()", &tables); err != nil || tables > 0 {
			return cmp.Or(err, fmt.Errorf("the database %s has tables; restore into a new database or an empty folder", layout.Database))
		}
		for _, step := range backupSteps {
			if err := shard.sql.Exec(ctx, "RESTORE "+renaming(step.tables, defaultDatabase, layout.Database)+" FROM "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = s.Migrate(ctx)
	}
	if err != nil {
		return err
	}
	records, err := s.Tenants(ctx, "", 0)
	if err != nil {
		return err
	}
	halted := make([]*tenant.Record, len(records))
	for i := range records {
		records[i].Layout.Restored, halted[i] = true, &records[i]
	}
	// No collector runs yet, so there is no lease to keep to.
	return s.Writer(0, func() event.Time { return event.TimeOf(time.Now().Add(time.Hour)) }).SaveTenants(ctx, halted...)
}
