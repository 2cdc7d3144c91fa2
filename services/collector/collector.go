// Package collector is the service that writes: it takes events from the queue
// into ClickHouse, seals them, and moves them when a retention changes.
package collector

import (
	"context"
	"sync"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/services/collector/internal/lane"
)

// Config is what the collector needs.
type Config = lane.Config

// Run works every lane that no other collector holds. When ctx ends it drains
// them, and returns.
func Run(ctx context.Context, config Config) {
	var workers sync.WaitGroup
	shared := lane.NewShared(config)
	workers.Go(func() { shared.Pairs.KeepRenewing(ctx) })
	for number := range queue.Lanes {
		workers.Go(func() { lane.Run(ctx, config, shared, number) })
	}
	workers.Go(func() { keepGauging(ctx, config) })
	workers.Go(func() { keepProjectionsWhole(ctx, config) })
	workers.Wait()
}
