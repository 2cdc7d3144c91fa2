// Package lane takes one lane's messages from the queue to ClickHouse, exactly
// once. All that is written for a tenant (events, seals, its registry entry) is
// written for the one goroutine that holds its lane.
//
// Nothing is mended in place. After any failure the lane's session ends, and the
// next one starts from what NATS and ClickHouse hold, as after a crash.
package lane

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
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
	Database *conn.Cluster
	Schema   *schema.Migrator
	Plans    tenant.Plans
	Intake   event.Intake

	// Signer is nil for no seals. Keys holds its key and the retired ones.
	Signer           *seal.Signer
	Keys             seal.Keyring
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
	for reported, heldAt := "", time.Now(); stop.Err() == nil; {
		var err error
		if orphaned := time.Since(heldAt) > orphanTime; lease.SeemsHeld(config.Queue, lane) {
			err = lease.ErrHeld
		} else if orphaned || process.share.HasRoom() {
			err = take(ctx, stop, config, process, lane, orphaned)
		}
		switch {
		case errors.Is(err, lease.ErrHeld), errors.Is(err, errStopped):
			heldAt = time.Now()
		case err != nil && stop.Err() == nil && err.Error() != reported:
			reported = err.Error()
			config.Log.Warn("the lane is interrupted; accepted events wait in the queue", "error", err)
		}
		select {
		case <-stop.Done():
		case <-time.After(retryDelay):
		}
	}
}

// take works a lane for one session, if it is vacant.
func take(ctx, stop context.Context, config Config, process *Process, lane tenant.Lane, orphaned bool) error {
	held, err := lease.Vacant(stop, config.Queue, config.Database, lane)
	if err != nil {
		return err
	}
	// A shard that was down at the start has not been looked at.
	if err := config.Schema.Ensure(stop, held.Database); err != nil {
		return err
	}
	surplus, taken := process.share.Take(lane, orphaned)
	if !taken {
		return nil
	}
	defer process.share.Drop(lane)
	shared := process.sharedOn(held.Database)
	if err := held.Take(stop, shared.pairs); err != nil {
		return err
	}
	gauge := config.Metrics.LaneHeld.WithLabelValues(lane.String())
	gauge.Set(1)
	defer gauge.Set(0)
	return work(ctx, ending{stop.Done(), surplus}, config, shared, held)
}

// work runs one session, and keeps its lease, until something fails or it is told to end.
func work(ctx context.Context, end ending, config Config, shared *shared, held *lease.Lease) error {
	writer := held.Database.Writer(held.Lane, held.Deadline)
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return held.KeepRenewing(running) })
	group.Go(func() error {
		if !held.KnowsShards() {
			return cmp.Or(findShards(running, held), errStopped)
		}
		s, err := begin(running, config, shared, held, writer)
		if err != nil {
			return err
		}
		defer s.close()
		messages, after := make(chan queue.Message), held.Done()
		group.Go(func() error { return held.KeepPurging(running) })
		group.Go(func() error { return config.Queue.Read(running, held.Stream, held.Lane, after, messages) })
		return s.run(running, end, messages)
	})
	err := group.Wait()
	held.End(ctx, trouble(err), writer.InDoubt())
	return err
}

// findShards asks every shard once what it has of the lane's. Later sessions need only those that have any.
func findShards(ctx context.Context, held *lease.Lease) error {
	all := held.Database.Only()
	if err := all.Writer(held.Lane, held.Deadline).FenceOldWriters(ctx); err != nil {
		return err
	}
	numbers, err := store.New(all).ShardsOf(ctx, held.Lane)
	if err != nil {
		return err
	}
	return held.KeepTo(ctx, numbers)
}

// trouble says why a session ended, in words that hold no SQL and no tenant's data.
func trouble(err error) string {
	switch code := conn.Refusal(err); {
	case errors.Is(err, errStopped):
		return ""
	case errors.Is(err, queue.ErrNewerFormat):
		return queue.ErrNewerFormat.Error()
	case code != 0:
		return fmt.Sprintf("ClickHouse refuses its work with error %d; the collector's log has the text", code)
	}
	return "its collector keeps failing; the collector's log says why"
}
