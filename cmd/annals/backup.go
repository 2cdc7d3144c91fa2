package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/internal/tenant"
)

type backupFlags struct {
	Place string `arg:"" help:"A folder, an S3 URL, or disk:NAME/FOLDER for a disk of the server. With --clickhouse-url, the folder is on the server, below its backups' allowed_path."`
	databaseFlags
}

func (f backupFlags) withPlace(ctx context.Context, use func(database *conn.Shards, place string) error) (err error) {
	if f.ClickhouseURL == "" && schema.IsFolder(f.Place) {
		if f.Place, err = filepath.Abs(f.Place); err != nil {
			return err
		}
	}
	return f.withDatabase(ctx, func(database *conn.Shards) error { return use(database, f.Place) })
}

type backupCommand struct{ backupFlags }

func (c backupCommand) Run(ctx context.Context) error {
	if c.ClickhouseURL == "" && !hasEmbedded(c.DataDir, datadir.Engine) {
		return fmt.Errorf("%s holds no database; pass the --data-dir of serve, or --clickhouse-url", c.DataDir)
	}
	return c.withPlace(ctx, func(database *conn.Shards, place string) error {
		if err := schema.Backup(ctx, database, place, failpoint.Now()); err != nil {
			return err
		}
		fmt.Printf("Backed up the events, seals, tenants, settings and rejected events to %s.\n"+
			"The signing key and the JWT secret are not in it; keep them apart. Nor are events that were still in the queue.\n", place)
		return nil
	})
}

type restoreCommand struct {
	backupFlags
	natsFlags
}

func (c restoreCommand) Run(ctx context.Context) error {
	return c.withPlace(ctx, func(database *conn.Shards, place string) error {
		if err := schema.Restore(ctx, database, place); err != nil {
			return err
		}
		fmt.Printf("Restored %s. Events that were stored after it was taken are not here.\n"+
			"Start Annals with the old --signing-key, or with its public key in --retired-keys.\n"+
			"Tenants are then closed to reads, and nothing expires. Ask again for each hold, erasure and deletion that is newer than the backup,\n"+
			"and then run `annals tenant resume --all`, which is recorded.\n", place)
		if err := c.listNewer(ctx, database); err != nil {
			fmt.Printf("The queue could not say which those are: %v\n", err)
		}
		return nil
	})
}

func (c restoreCommand) listNewer(ctx context.Context, database *conn.Shards) error {
	config, err := c.config()
	if err != nil {
		return err
	}
	var directives []queue.Directive
	err = withQueue(config, c.DataDir, func(q *queue.Queue) (err error) {
		directives, err = q.State.Directives().All(ctx)
		return err
	})
	if err != nil {
		return err
	}
	records, err := registry.New(database).List(ctx, "", 0)
	if err != nil {
		return err
	}
	restored := map[tenant.ID]tenant.Record{}
	for _, record := range records {
		restored[record.ID] = record
	}
	directives = slices.DeleteFunc(directives, func(d queue.Directive) bool { return !d.IsNewerThan(restored[d.Tenant]) })
	fmt.Printf("The queue remembers %d of those.\n", len(directives))
	for _, d := range directives {
		fmt.Println(printable(strings.TrimSpace(fmt.Sprintf("%s  tenant %s: %s %s", d.At, d.Tenant, d.Kind, d.Detail))))
	}
	return nil
}

type adoptCommand struct{ databaseFlags }

func (c adoptCommand) Run(ctx context.Context) error {
	return c.withDatabase(ctx, func(database *conn.Shards) error {
		if err := schema.Migrate(ctx, database); err != nil {
			return err
		}
		if err := registry.New(database).Unpair(ctx); err != nil {
			return err
		}
		fmt.Printf("The database %s will take over the queue that Annals is next started with, once that queue's collectors have stopped.\n"+
			"Events, plan changes and holds that went to another database stay there.\n", database.Cluster.Database())
		return nil
	})
}
