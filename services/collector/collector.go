// Package collector is the service that writes: it takes events from the queue
// into ClickHouse, seals them, and moves them when a retention changes.
package collector

import (
	"context"
	"sync"
	"time"

	"github.com/annals-io/annals/services/collector/internal/lane"
	"github.com/annals-io/annals/services/collector/internal/share"
)

// Config is what the collector needs.
type Config = lane.Config

// Run works this collector's share of the lanes. When ctx ends it hands them over
// or, if it is the last, drains them, and returns.
func Run(ctx context.Context, config Config) error {
	own, err := share.Join(config.Queue)
	if err != nil {
		return err
	}
	var workers sync.WaitGroup
	workers.Go(func() { own.Keep(ctx, config.Database.AnyAnswers) })
	workers.Go(func() { keepGauging(ctx, config) })
	workers.Go(func() { keepProjectionsWhole(ctx, config) })
	workers.Go(func() { resumeExpiry(ctx, config) })
	for ctx.Err() == nil {
		workLanes(ctx, config, own)
	}
	workers.Wait()
	return nil
}

// workLanes also returns once the stream has another number of lanes.
func workLanes(ctx context.Context, config Config, own *share.Share) {
	ctx, cancel := context.WithCancel(ctx)
	lanes, process := config.Queue.Lanes(), lane.NewProcess(config, own)
	var workers sync.WaitGroup
	for _, each := range lanes.All() {
		workers.Go(func() { lane.Run(ctx, config, process, each) })
	}
	for ticks := time.Tick(time.Second); ctx.Err() == nil && config.Queue.Lanes() == lanes; {
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
	cancel()
	workers.Wait()
}
