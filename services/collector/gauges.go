package collector

import (
	"context"
	"strconv"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
)

const gaugeInterval = 5 * time.Second

func keepGauging(ctx context.Context, config Config) {
	for ticks := time.Tick(gaugeInterval); ctx.Err() == nil; {
		gauge(ctx, config)
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
}

// gauge measures the queue apart from the lanes, since a backlog matters most
// when they cannot work. What cannot be reached keeps its last value.
func gauge(ctx context.Context, config Config) {
	ctx, cancel := context.WithTimeout(ctx, gaugeInterval)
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
	if parts, err := store.New(config.Database).Parts(ctx); err == nil {
		m.Parts.Set(float64(parts))
	}
}
