package collector

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/store"
)

const gaugeInterval = 5 * time.Second

// keepGauging measures the servers apart from the lanes, since their state matters
// most when those cannot work. What cannot be reached keeps its last value.
func keepGauging(ctx context.Context, config Config) {
	logged := map[store.DetachedPart]bool{}
	for ticks := time.Tick(gaugeInterval); ctx.Err() == nil; {
		bounded, cancel := context.WithTimeout(ctx, gaugeInterval)
		gaugeQueue(bounded, config)
		gaugeParts(bounded, config, logged)
		cancel()
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
}

func gaugeQueue(ctx context.Context, config Config) {
	m := config.Metrics
	stream, err := config.Queue.Stream(ctx)
	if err != nil {
		return
	}
	m.QueueBytes.Set(float64(stream.Bytes))
	m.QueueLimit.Set(float64(stream.MaxBytes))
	for _, lane := range stream.Lanes.All() {
		if waiting, err := stream.Waiting(ctx, lane); err == nil {
			m.QueueLag.WithLabelValues(lane.String()).Set(float64(waiting))
		}
		if oldest, err := stream.Next(ctx, lane, 0); err == nil {
			m.QueueAge.WithLabelValues(lane.String()).Set(oldest.Age().Seconds())
		}
	}
}

func gaugeParts(ctx context.Context, config Config, logged map[store.DetachedPart]bool) {
	answering, _ := config.Database.Answering(ctx)
	if answering == nil {
		return
	}
	events := store.New(answering)
	if parts, err := events.Parts.MostInAPartition(ctx); err == nil {
		config.Metrics.Parts.Set(float64(parts))
	}
	detached, err := events.Parts.Detached(ctx)
	if err != nil {
		return
	}
	config.Metrics.DetachedParts.Set(float64(len(detached)))
	for _, part := range detached {
		if !logged[part] {
			logged[part] = true
			config.Log.Error("ClickHouse has a broken or detached part; `annals verify` shows whether events are missing",
				"shard", part.Shard, "table", part.Table, "part", part.Name, "reason", part.Reason)
		}
	}
}
