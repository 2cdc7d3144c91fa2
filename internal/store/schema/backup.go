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
)

// backupDatabase is the name that tables have in a backup.
const backupDatabase = "audit"

// backupSteps are taken one after another, since one BACKUP sees each table at
// its own moment. In this order every seal finds its events, however many
// arrive meanwhile.
var backupSteps = []backupStep{
	{"seals", []string{"seals"}},
	{"registry", []string{"tenants"}},
	{"erasures", []string{"erasures"}},
	{eventsStep, []string{"audit_logs"}},
	{lastStep, []string{"stream_epochs", "rejected_events", "settings", "backups", ledger}},
}

type backupStep struct {
	name   string
	tables []string
}

const eventsStep, lastStep, ledger = "events", "rest", "schema_migrations"

func backedUpTables() (names []string) {
	for _, step := range backupSteps {
		names = append(names, step.tables...)
	}
	return names
}

// backupPlace is a folder on the server, on one of its disks after "disk:", or in S3 for a URL.
func backupPlace(place string, shard int, step string) string {
	path := fmt.Sprintf("%s/shard-%d/%s", conn.Escape(strings.TrimRight(place, "/")), shard+1, step)
	if onDisk, found := strings.CutPrefix(path, "disk:"); found {
		disk, folder, _ := strings.Cut(onDisk, "/")
		return fmt.Sprintf("Disk('%s', '%s')", disk, folder)
	}
	if IsFolder(place) {
		return "File('" + path + "')"
	}
	return "S3('" + path + "')"
}

// IsFolder reports whether a place is in the server's own file system.
func IsFolder(place string) bool {
	return !strings.HasPrefix(place, "disk:") && !strings.Contains(place, "://")
}

// renaming lets a backup be restored into a database of another name.
func renaming(tables []string, from, to string) string {
	clauses := make([]string, len(tables))
	for i, table := range tables {
		clauses[i] = fmt.Sprintf("TABLE %s.%s AS %s.%[2]s", ddl.Quote(from), table, ddl.Quote(to))
	}
	return strings.Join(clauses, ", ")
}

// Backup has each shard save its tables, while Annals runs. now is the clock of retention.
func Backup(ctx context.Context, shards *conn.Shards, place string, now time.Time) error {
	if _, err := RebuildProjections(ctx, shards); err != nil {
		return err
	}
	return shards.Each(ctx, func(number int, shard *conn.Server) error {
		return backUp(ctx, shard, event.TimeOf(now), func(step string) string { return backupPlace(place, number, step) })
	})
}

func backUp(ctx context.Context, shard *conn.Server, now event.Time, placeOf func(step string) string) error {
	// Before an upgrade, the schema lacks the newer tables.
	found, err := listTables(ctx, shard)
	if err != nil {
		return err
	}
	if found[ledger] == "" {
		return fmt.Errorf("the database %s holds no log; check --clickhouse-url", shard.Database())
	}
	release := func() {}
	if found["backups"] != "" {
		if release, err = keepStill(ctx, shard, now); err != nil {
			return err
		}
	}
	defer release()
	before, err := switches(ctx, shard)
	if err != nil {
		return err
	}
	for _, step := range backupSteps {
		if step.name == eventsStep {
			if after, err := switches(ctx, shard); err != nil || after != before {
				return cmp.Or(err, errSwitched)
			}
			defer time.AfterFunc(stillnessTime, release).Stop()
		}
		if names := found.among(step.tables); len(names) > 0 {
			if err := shard.Run(ctx, "BACKUP "+renaming(names, shard.Database(), backupDatabase)+" TO "+placeOf(step.name)); err != nil {
				return explainBackup(err)
			}
		}
	}
	return nil
}

func explainBackup(err error) error {
	if strings.Contains(err.Error(), "BackupsIOThreadPool") {
		return fmt.Errorf("the embedded engine cannot write to an S3 URL; back up to a folder, and copy that: %w", err)
	}
	return Explain(err)
}
