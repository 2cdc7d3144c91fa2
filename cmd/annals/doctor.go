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
	"github.com/annals-io/annals/internal/store/conn"
)

// doctorCommand takes every flag of the services, so that it can be run in their place.
type doctorCommand struct {
	NatsMonitorURL []string `group:"NATS" placeholder:"URL" help:"Each server's monitoring port, such as http://nats:8222, to see that it fsyncs."`
	databaseFlags
	natsFlags
	ruleFlags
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
	check := func(database *conn.Shards) error {
		if usable := report.ClickHouse(ctx, database); usable && q != nil {
			report.Pair(ctx, q, database)
		}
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
