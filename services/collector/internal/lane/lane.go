// Package lane takes one lane's messages from the queue to ClickHouse, exactly
// once. All that is written for a tenant (events, seals, its registry entry) is
// written for the one goroutine that holds its lane.
//
// Nothing is repaired in place. After any failure the lane's session ends, and the
// next one starts from what NATS and ClickHouse hold, as after a crash.
package lane

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/lease"
)

const (
	retryDelay = 250 * time.Millisecond
	// orphanTime is how long a lane is left for a collector that has less than its share.
	orphanTime = 4 * time.Second
	// maxDrainTime bounds how long a lane that was told to stop goes on working.
	maxDrainTime = 15 * time.Second
)

// Config is what a collector needs.
type Config struct {
	Queue    *queue.Queue
	Database *conn.Shards
	Schema   *schema.Migrator
	// Settings also has the keys. With no Signer there are no seals.
	Settings *keeper.Keeper

	SealInterval     time.Duration
	MoveCleanupDelay time.Duration

	// Now is the clock of retention. Leases use ClickHouse's.
	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Metrics
}

// Run works a lane whenever nobody else does, and the collector's share has room for it.
// When stop ends it stores what it has read, seals it, hands the lane back, and returns.
func Run(stop context.Context, config Config, process *Process, lane tenant.Lane) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	defer context.AfterFunc(stop, func() { time.AfterFunc(maxDrainTime, cancel) })()

	config.Log = config.Log.With("lane", lane.Number)
	config.Metrics.LaneHeld.WithLabelValues(lane.String()).Set(0)
	defer config.Metrics.ForgetLane(lane.String())
	w := &worker{config: config, process: process, lane: lane, stop: stop, failures: failureLog{log: config.Log}}
	for heldAt := time.Now(); stop.Err() == nil; {
		var err error
		if orphaned := time.Since(heldAt) > orphanTime; lease.SeemsHeld(config.Queue, lane) {
			err = lease.ErrHeld
		} else if orphaned || process.share.HasRoom() {
			err = w.take(ctx, orphaned)
		}
		switch {
		case errors.Is(err, lease.ErrHeld), errors.Is(err, errStopped):
			heldAt = time.Now()
		case err != nil && stop.Err() == nil:
			w.failures.failed(err)
		}
		select {
		case <-stop.Done():
		case <-time.After(retryDelay):
		}
	}
}

// worker runs one lane's sessions, one after another.
type worker struct {
	config   Config
	process  *Process
	lane     tenant.Lane
	stop     context.Context
	failures failureLog
}

// take works the lane for one session, if it is vacant.
func (w *worker) take(ctx context.Context, orphaned bool) error {
	held, err := lease.Vacant(w.stop, w.config.Queue, w.config.Database, w.lane)
	if err != nil {
		return err
	}
	// A shard that was down at the start has not been migrated yet.
	if err := w.config.Schema.Ensure(w.stop, held.Database); err != nil {
		return err
	}
	handOver, taken := w.process.share.Take(w.lane, orphaned)
	if !taken {
		return nil
	}
	defer w.process.share.Drop(w.lane)
	if err := held.Take(w.stop, w.process.groupOf(held.Database).pairs, w.config.Settings.Signer.KeyID()); err != nil {
		return err
	}
	gauge := w.config.Metrics.LaneHeld.WithLabelValues(w.lane.String())
	gauge.Set(1)
	defer gauge.Set(0)
	return w.work(ctx, held, signals{w.stop.Done(), handOver})
}

// work runs one session, and keeps its lease, until something fails or it is told to end.
func (w *worker) work(ctx context.Context, held *lease.Lease, told signals) error {
	writer, after := held.Database.Writer(held.Lane, held.Deadline), held.Done()
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return held.KeepRenewing(running) })
	group.Go(func() error {
		if !held.KnowsShards() {
			return cmp.Or(findShards(running, held), errStopped)
		}
		s, err := begin(running, w.config, w.process, held, writer)
		if err != nil {
			return err
		}
		messages := make(chan queue.Message)
		group.Go(func() error { return held.KeepPurging(running) })
		group.Go(func() error { return held.Stream.Read(running, held.Lane, after, messages) })
		return s.run(running, told, messages)
	})
	err := group.Wait()
	if held.Done() > after {
		w.failures.recovered()
	}
	held.End(ctx, trouble(err), writer.InDoubt())
	return err
}

// findShards records which shards hold any of the lane's tenants. Later sessions need only those.
func findShards(ctx context.Context, held *lease.Lease) error {
	all := held.Database.Only()
	if err := all.Writer(held.Lane, held.Deadline).FenceOldWriters(ctx); err != nil {
		return err
	}
	numbers, err := store.New(all).ShardsOf(ctx, held.Lane)
	if err != nil {
		return err
	}
	return held.RecordShards(ctx, numbers)
}
