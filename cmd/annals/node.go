package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/event/geoip"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
)

// nodeFlags are those of every service.
type nodeFlags struct {
	DataDir datadir.Dir `placeholder:"DIR" help:"Where to keep data and secrets. Default for serve without --clickhouse-url: ./annals-data."`
	clickhouseFlags
	natsFlags
	settingsFlags
	Geoip string `placeholder:"FILE" help:"A MaxMind database, to fill in missing locations."`
	keyFlags
	logFlags
}

// node is what the services of one process share.
type node struct {
	nodeFlags
	log      *slog.Logger
	metrics  *metrics.Metrics
	settings *keeper.Keeper

	queueConfig queue.Config
	queue       *queue.Queue
	database    *conn.Shards
	schema      schema.Migrator
	closers     []func()
	// running ends when the node is closed.
	running context.Context
}

// newNode reads the flags' files, and starts nothing.
func newNode(flags nodeFlags, memory int64) (n *node, err error) {
	n = &node{nodeFlags: flags, log: flags.logger(), metrics: metrics.New()}
	limitMemory(memory)
	running, stop := context.WithCancel(context.Background())
	n.running = running
	n.onClose(stop)
	var failures [4]error
	n.settings = &keeper.Keeper{Log: n.log, Differ: n.metrics.SettingsDiffer}
	n.settings.Flags, failures[0] = flags.named()
	n.settings.Locate, failures[1] = flags.locator()
	n.settings.Signer, n.settings.Keys, failures[2] = flags.load(flags.DataDir)
	n.settings.NoSeals = flags.NoSeals
	n.queueConfig, failures[3] = flags.config()
	return n, errors.Join(failures[:]...)
}

func (f nodeFlags) locator() (func(ip string) (country, city string), error) {
	if f.Geoip == "" {
		return nil, nil
	}
	database, err := geoip.Open(f.Geoip)
	if err != nil {
		return nil, fmt.Errorf("--geoip: %w", err)
	}
	return database.Locate, nil
}

// onClose adds a step to close, which takes them in reverse.
func (n *node) onClose(step func()) { n.closers = append(n.closers, step) }

func (n *node) close() {
	for _, step := range slices.Backward(n.closers) {
		step()
	}
}

// connect does not wait for either server.
func (n *node) connect() (err error) {
	if n.queueConfig.URL == "" && n.queueConfig.Options == nil {
		return errors.New("--nats-url is required; `annals serve` needs none")
	}
	cluster, err := n.open()
	if err != nil {
		return err
	}
	n.onClose(cluster.Close)
	n.database = cluster.All()
	if n.queue, err = queue.Open(n.queueConfig); err != nil {
		return err
	}
	n.onClose(n.queue.Close)
	n.settings.Queue, n.settings.Database = n.queue, n.database
	stop, err := n.serveMetrics(n.metrics.Registry)
	if err != nil {
		return err
	}
	n.onClose(stop)
	return nil
}

// prepare makes the stream and the schema and finds the log's settings, waiting for either
// server for as long as it takes. It fails only if waiting cannot help.
func (n *node) prepare(ctx context.Context) error {
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error { return n.await(both, "ClickHouse", func() error { return n.migrate(both) }) })
	group.Go(func() error {
		if err := n.await(both, "NATS", func() error { return n.prepareQueue(both) }); err != nil {
			return err
		}
		return n.await(both, "the log's settings", func() error { return n.loadSettings(both) })
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return n.await(ctx, "the queue and the database to be paired", func() error {
		answering, err := n.database.Answering(ctx)
		if answering == nil {
			return err
		}
		// A shard that has just come up has no tables yet, and may have newer settings than NATS.
		return cmp.Or(n.schema.Ensure(ctx, answering), pairing.Check(ctx, n.queue, answering), n.settings.Load(ctx))
	})
}

func (n *node) prepareQueue(ctx context.Context) error {
	if err := n.queue.Prepare(ctx); err != nil {
		return err
	}
	if has := n.queue.Lanes(); n.Lanes != 0 && n.Lanes != has {
		n.log.Warn("--lanes counts only for a new queue; `annals lanes set` changes this one", "lanes", has)
	}
	if risk := n.queue.SenderRisk(); risk != "" && !n.NatsAllowSenders {
		n.log.Warn("apps cannot publish straight to this NATS, and must use HTTP; --nats-allow-senders accepts the risk", "risk", risk)
	}
	return nil
}

// loadSettings does without ClickHouse if that is down. Once it returns nil, the process goes on following them.
func (n *node) loadSettings(ctx context.Context) error {
	if err := n.migrate(ctx); isFinal(err) {
		return err
	}
	if err := n.settings.Load(ctx); err != nil {
		return err
	}
	go n.settings.Follow(n.running)
	return nil
}

// migrate does without a shard that is down, whose lanes see to it later.
func (n *node) migrate(ctx context.Context) error {
	answering, err := n.database.Answering(ctx)
	if err = schema.Explain(err); answering == nil || errors.Is(err, conn.ErrUnusable) {
		return err
	}
	return n.schema.Ensure(ctx, answering)
}

// start prepares in the background, and returns where that will report. It fails if that does so
// within a few seconds, so that an API never accepts what is soon seen not to be storable.
func (n *node) start(ctx context.Context) (prepared <-chan error, err error) {
	const maxCheckTime = 5 * time.Second
	outcome := make(chan error, 1)
	go func() { outcome <- n.prepare(ctx) }()
	select {
	case err = <-outcome:
		outcome <- err
	case <-time.After(maxCheckTime):
	}
	return outcome, err
}

func isFinal(err error) bool {
	return errors.Is(err, conn.ErrUnusable) || errors.Is(err, queue.ErrUnusable) || errors.Is(err, pairing.ErrMismatch) || errors.Is(err, keeper.ErrRefused)
}

// await repeats a step until it works or ctx ends.
func (n *node) await(ctx context.Context, what string, step func() error) error {
	report := rate.Sometimes{Interval: 30 * time.Second}
	_, err := backoff.Retry(ctx, func() (struct{}, error) {
		err := step()
		if isFinal(err) {
			err = backoff.Permanent(err)
		}
		return struct{}{}, err
	}, backoff.WithBackOff(backoff.NewConstantBackOff(500*time.Millisecond)), backoff.WithMaxElapsedTime(0), backoff.WithNotify(func(err error, _ time.Duration) {
		report.Do(func() { n.log.Warn("waiting for "+what, "error", err) })
	}))
	if ctx.Err() != nil {
		return nil
	}
	return err
}
