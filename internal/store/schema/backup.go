package schema

import (
	"context"
	"fmt"
	"strings"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// backupDatabase is the name that tables have in a backup.
const backupDatabase = "audit"

// backupSteps are taken one after another, since one BACKUP sees each table at
// its own moment. In this order every seal finds its events, however many
// arrive meanwhile.
var backupSteps = []struct {
	name   string
	tables []string
	// since is the migration that made them, if a backup can be older than that.
	since string
}{
	{"seals", []string{"seals"}, ""},
	{"registry", []string{"tenants"}, ""},
	{"erasures", []string{"erasures"}, "009_erasures.sql"},
	{"events", []string{"audit_logs"}, ""},
	{"rest", []string{"stream_epochs", "rejected_events", "schema_migrations"}, ""},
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
	if _, err := RebuildProjections(ctx, cluster); err != nil {
		return err
	}
	return cluster.OnEachShard(ctx, func(number int, shard *conn.Server) error {
		for _, step := range backupSteps {
			if err := shard.Run(ctx, "BACKUP "+renaming(step.tables, cluster.Database(), backupDatabase)+" TO "+backupPlace(place, number, step.name)); err != nil {
				return err
			}
		}
		return nil
	})
}
