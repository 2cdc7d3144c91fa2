package schema

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// backupDatabase is the name that tables have in a backup.
const backupDatabase = "audit"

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
	return fmt.Sprintf("%s('%s/shard-%d/%s')", kind, conn.Escape(strings.TrimRight(place, "/")), shard+1, step)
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
func Backup(ctx context.Context, cluster *conn.Cluster, place string) error {
	return cluster.OnEachShard(ctx, func(number int, shard *conn.Server) error {
		for _, step := range backupSteps {
			if err := shard.Run(ctx, "BACKUP "+renaming(step.tables, cluster.Database(), backupDatabase)+" TO "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Restore fills a database that has no tables, and halts every tenant's sealing.
func Restore(ctx context.Context, cluster *conn.Cluster, place string) error {
	err := cluster.OnEachShard(ctx, func(number int, shard *conn.Server) error {
		layout, err := createDatabase(ctx, cluster, shard)
		if err != nil {
			return err
		}
		var tables uint64
		if err := shard.One(ctx, new(conn.Args), "SELECT count() FROM system.tables WHERE database = currentDatabase()", &tables); err != nil || tables > 0 {
			return cmp.Or(err, fmt.Errorf("the database %s has tables; restore into a new database or an empty folder", layout.Database))
		}
		for _, step := range backupSteps {
			if err := shard.Run(ctx, "RESTORE "+renaming(step.tables, backupDatabase, layout.Database)+" FROM "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = Migrate(ctx, cluster)
	}
	if err != nil {
		return err
	}
	tenants := registry.New(cluster)
	records, err := tenants.List(ctx, "", 0)
	if err != nil {
		return err
	}
	halted := make([]*tenant.Record, len(records))
	for i := range records {
		records[i].Layout.Restored, halted[i] = true, &records[i]
	}
	// No collector runs yet, so there is no lease to keep to.
	return tenants.Save(ctx, cluster.Writer(0, func() event.Time { return event.TimeOf(time.Now().Add(time.Hour)) }), halted...)
}
