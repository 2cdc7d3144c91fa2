// Package collector is the service that writes: it takes events from the queue
// into ClickHouse, seals them, and moves them when a retention changes.
package collector

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/services/collector/internal/lane"
)

// Config is what the collector needs.
type Config = lane.Config

const gaugeTime = 5 * time.Second

// Run works every lane that no other collector holds. When ctx ends it drains
// them, and returns.
func Run(ctx context.Context, config lane.Config) {
	var lanes sync.WaitGroup
	defer lanes.Wait()
	lanes.Go(func() { lane.RunAll(ctx, config) })
	for ctx.Err() == nil {
		gauge(ctx, config)
		select {
		case <-ctx.Done():
		case <-time.After(gaugeTime):
		}
	}
}

// gauge measures the queue apart from the lanes, since a backlog matters most
// when they cannot work. What cannot be reached keeps its last value.
func gauge(ctx context.Context, config lane.Config) {
	ctx, cancel := context.WithTimeout(ctx, gaugeTime)
	defer cancel()
	m := config.Metrics
	if stream, err := config.Queue.Stream(ctx); err == nil {
		m.QueueBytes.Set(float64(stream.Bytes))
		m.QueueLimit.Set(float64(stream.MaxBytes))
		for number := range queue.Lanes {
			if waiting, err := stream.Waiting(ctx, number); err == nil {
				m.QueueLag.WithLabelValues(strconv.Itoa(number)).Set(float64(waiting))
			}
			if _, oldest, err := stream.Oldest(ctx, number); err == nil && oldest.IsZero() {
				m.QueueAge.WithLabelValues(strconv.Itoa(number)).Set(0)
			} else if err == nil {
				m.QueueAge.WithLabelValues(strconv.Itoa(number)).Set(time.Since(oldest).Seconds())
			}
		}
	}
	if parts, err := config.Store.Parts(ctx); err == nil {
		m.Parts.Set(float64(parts))
	}
}
