package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/internal/tenant"
)

// nodeFlags are those of every service.
type nodeFlags struct {
	DataDir datadir.Dir `placeholder:"DIR" help:"Where to keep data and secrets. Default for serve without --clickhouse-url: ./annals-data."`
	clickhouseFlags
	natsFlags
	ruleFlags
	keyFlags
	logFlags
}

// node is what the services of one process share.
type node struct {
	nodeFlags
	log     *slog.Logger
	metrics *metrics.Metrics
	plans   tenant.Plans
	intake  event.Intake
	signer  *seal.Signer
	keys    seal.Keyring

	queueConfig queue.Config
	queue       *queue.Queue
	database    *conn.Shards
	schema      schema.Migrator
	closers     []func()
}

// newNode reads the flags' files, and starts nothing.
func newNode(flags nodeFlags, memory int64) (n *node, err error) {
	n = &node{nodeFlags: flags, log: flags.logger(), metrics: metrics.New()}
	limitMemory(memory)
	var failures [4]error
	n.plans, failures[0] = flags.plans()
	n.intake, failures[1] = flags.intake()
	n.signer, n.keys, failures[2] = flags.load(flags.DataDir)
	n.queueConfig, failures[3] = flags.config()
	return n, errors.Join(failures[:]...)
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
	stop, err := n.serveMetrics(n.metrics.Registry)
	if err != nil {
		return err
	}
	n.onClose(stop)
	return nil
}

// prepare makes the stream and the schema, waiting for either server for as
// long as it takes. It fails only if waiting cannot help.
func (n *node) prepare(ctx context.Context) error {
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error { return n.await(both, "NATS", func() error { return n.queue.Prepare(both) }) })
	group.Go(func() error { return n.await(both, "ClickHouse", func() error { return n.migrate(both) }) })
	if err := group.Wait(); err != nil {
		return err
	}
	if has := n.queue.Lanes(); n.Lanes != 0 && n.Lanes != has {
		n.log.Warn("--lanes counts only for a new queue; `annals lanes set` changes this one", "lanes", has)
	}
	return n.await(ctx, "the queue and the database to be paired", func() error {
		answering, err := n.database.Answering(ctx)
		if answering == nil {
			return err
		}
		// A shard that has just come up has no tables yet.
		return cmp.Or(n.schema.Ensure(ctx, answering), pairing.Check(ctx, n.queue, answering))
	})
}

// migrate does without a shard that is down, whose lanes see to it later.
func (n *node) migrate(ctx context.Context) error {
	answering, err := n.database.Answering(ctx)
	if err = schema.Explain(err); answering == nil || errors.Is(err, conn.ErrUnusable) {
		return err
	}
	return n.schema.Ensure(ctx, answering)
}

// check tries each server once, and fails if it is soon seen not to store what an API would accept.
func (n *node) check(ctx context.Context) error {
	const maxCheckTime = 5 * time.Second
	steps := []func(context.Context) error{n.queue.Prepare, n.migrate}
	outcomes, late := make(chan error, len(steps)), time.After(maxCheckTime)
	for _, step := range steps {
		go func() { outcomes <- step(ctx) }()
	}
	for range steps {
		select {
		case <-late:
			return nil
		case err := <-outcomes:
			if isFinal(err) {
				return err
			}
		}
	}
	return nil
}

func isFinal(err error) bool {
	return errors.Is(err, conn.ErrUnusable) || errors.Is(err, queue.ErrUnusable) || errors.Is(err, pairing.ErrMismatch)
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
