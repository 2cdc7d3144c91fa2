// Package lane takes one lane's messages from the queue to ClickHouse, exactly
// once. All that is written for a tenant (events, seals, its registry entry) is
// written for the one goroutine that holds its lane.
//
// Nothing is mended in place. After any failure the lane's session ends, and the
// next one starts from what NATS and ClickHouse hold, as after a crash.
package lane

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/lease"
)

const (
	retryDelay = 250 * time.Millisecond
	// maxDrainTime bounds how long a lane that was told to stop goes on working.
	maxDrainTime = 15 * time.Second
)

// Config is what a collector needs.
type Config struct {
	Queue    *queue.Queue
	Database *conn.Cluster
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

// Run works a lane whenever nobody else does. When stop ends it stores what is
// queued, seals it, hands the lane back, and returns.
func Run(stop context.Context, config Config, shared *Shared, number int) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	defer context.AfterFunc(stop, func() { time.AfterFunc(maxDrainTime, cancel) })()

	config.Log = config.Log.With("lane", number)
	held := config.Metrics.LaneHeld.WithLabelValues(strconv.Itoa(number))
	for reported := ""; stop.Err() == nil; {
		acquired, err := lease.Acquire(stop, config.Queue, config.Database, shared.Pairs, number)
		if err == nil {
			held.Set(1)
			err = work(ctx, stop.Done(), config, shared, acquired)
			held.Set(0)
		}
		if err != nil && !errors.Is(err, lease.ErrHeld) && stop.Err() == nil && err.Error() != reported {
			reported = err.Error()
			config.Log.Warn("the lane is interrupted; accepted events wait in the queue", "error", err)
		}
		select {
		case <-stop.Done():
		case <-time.After(retryDelay):
		}
	}
}

// work runs one session, and keeps its lease, until something fails or stop closes.
func work(ctx context.Context, stop <-chan struct{}, config Config, shared *Shared, held *lease.Lease) error {
	writer := config.Database.Writer(held.Lane, held.Deadline)
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return held.KeepRenewing(running) })
	group.Go(func() error {
		s, err := begin(running, config, shared, held, writer)
		if err != nil {
			return err
		}
		defer s.close()
		messages, after := make(chan queue.Message), held.Done()
		group.Go(func() error { return held.KeepPurging(running) })
		group.Go(func() error { return config.Queue.Read(running, held.Stream, held.Lane, after, messages) })
		return s.run(running, stop, messages)
	})
	err := group.Wait()
	held.End(ctx, trouble(err), writer.InDoubt())
	return err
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
