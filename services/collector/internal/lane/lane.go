// Package lane takes one lane's messages from the queue to ClickHouse, exactly
// once. All that is written for a tenant (events, seals, its registry entry) is
// written by the one goroutine that holds its lane.
//
// Nothing is mended in place. After any failure the lane's term ends, and the
// next one starts from what NATS and ClickHouse hold, as after a crash.
package lane

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	retryTime = 250 * time.Millisecond
	// drainTime bounds how long a lane that was told to stop goes on working.
	drainTime = 15 * time.Second
)

// Config is what every lane of a collector shares.
type Config struct {
	Queue  *queue.Queue
	Store  *store.Store
	Plans  tenant.Plans
	Intake event.Intake

	// Signer is nil for no seals. Keys holds its key and the retired ones.
	Signer       *seal.Signer
	Keys         seal.Keyring
	SealInterval time.Duration
	// DropDelay is how long the rows that a move left behind outlast it. It must
	// be longer than any read takes to start.
	DropDelay time.Duration

	// Now is the clock of retention. Leases use ClickHouse's.
	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Metrics

	batchBytes *atomic.Int64
}

// RunAll works each lane whenever nobody else does. When stop ends it stores
// what is queued, seals it, hands the lanes back, and returns.
func RunAll(stop context.Context, config Config) {
	config.batchBytes = new(atomic.Int64)
	var lanes sync.WaitGroup
	for number := range queue.Lanes {
		lanes.Go(func() { run(stop, config, number) })
	}
	lanes.Wait()
}

func run(stop context.Context, config Config, number int) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	defer context.AfterFunc(stop, func() { time.AfterFunc(drainTime, cancel) })()

	config.Log = config.Log.With("lane", number)
	held := config.Metrics.LaneHeld.WithLabelValues(strconv.Itoa(number))
	for reported := ""; stop.Err() == nil; {
		lease, err := acquire(stop, config, number)
		if err == nil {
			held.Set(1)
			err = serve(ctx, stop.Done(), config, lease)
			held.Set(0)
		}
		if err != nil && !errors.Is(err, errHeld) && stop.Err() == nil && err.Error() != reported {
			reported = err.Error()
			config.Log.Warn("the lane is interrupted; accepted events wait in the queue", "error", err)
		}
		select {
		case <-stop.Done():
		case <-time.After(retryTime):
		}
	}
}
