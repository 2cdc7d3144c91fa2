package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/annals-io/annals/internal/doctor"
	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/conn"
)

// doctorCommand takes every flag of the services, so that it can be run in their place.
type doctorCommand struct {
	NatsMonitorURL []string `group:"NATS" placeholder:"URL" help:"Each server's monitoring port, such as http://nats:8222, to see that it fsyncs."`
	databaseFlags
	natsFlags
	settingsFlags
	Geoip string `placeholder:"FILE" help:"As for the services."`
	keyFlags
	logFlags
	apiFlags
	collectorFlags
}

func (c doctorCommand) Run(ctx context.Context) error {
	const maxTime = 2 * time.Minute
	ctx, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	report := &doctor.Report{Out: os.Stdout}
	config, err := c.config()
	switch hasQueue := c.NatsURL != "" || hasEmbedded(c.DataDir, datadir.Queue); {
	case err != nil:
	case hasQueue:
		err = withQueue(config, c.DataDir, func(q *queue.Queue) error { return c.checkBoth(ctx, report, q, config) })
		if errors.Is(err, errQueueInUse) {
			report.Note("NATS", "not checked, as it is embedded in a running serve")
			err = c.checkDatabase(ctx, report, nil)
		}
	case c.ClickhouseURL != "":
		report.Note("NATS", "not checked; pass --nats-url")
		err = c.checkDatabase(ctx, report, nil)
	default:
		err = errors.New("there is nothing to check; pass --clickhouse-url and --nats-url, or the --data-dir of serve")
	}
	if err == nil && report.Failed > 0 {
		err = fmt.Errorf("%d of the checks failed", report.Failed)
	}
	return err
}

func (c doctorCommand) checkBoth(ctx context.Context, report *doctor.Report, q *queue.Queue, config queue.Config) error {
	if !report.NATS(ctx, q, config) {
		q = nil
	}
	if c.NatsURL != "" {
		report.NATSFsync(ctx, c.NatsMonitorURL)
	}
	return c.checkDatabase(ctx, report, q)
}

// checkDatabase takes the queue, if that is usable.
func (c doctorCommand) checkDatabase(ctx context.Context, report *doctor.Report, q *queue.Queue) error {
	process, err := c.process()
	if err != nil {
		return err
	}
	check := func(database *conn.Shards) error {
		if !report.ClickHouse(ctx, database) {
			return nil
		}
		if q != nil {
			report.Pair(ctx, q, database)
		}
		report.Settings(ctx, &keeper.Keeper{Process: process, Queue: q, Database: database})
		return nil
	}
	switch {
	case c.ClickhouseURL == "" && !hasEmbedded(c.DataDir, datadir.Engine):
		report.Note("ClickHouse", "not checked; pass --clickhouse-url")
		return nil
	case c.ClickhouseURL == "" && c.NatsURL == "" && q != nil:
		// The embedded queue has the folder's lock already.
		return c.withEngine(ctx, check)
	}
	return c.withDatabase(ctx, check)
}

// process returns what a service with these flags would bring to the log. It makes no key.
func (c doctorCommand) process() (p keeper.Process, err error) {
	if p.Flags, err = c.named(); err != nil {
		return p, err
	}
	dir := c.DataDir
	if _, err := dir.Read(datadir.SigningKey); err != nil {
		dir = ""
	}
	p.NoSeals = c.NoSeals
	p.Signer, p.Keys, err = c.load(dir)
	return p, err
}
