package collector

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/store/schema"
)

const projectionInterval = time.Minute

// keepProjectionsWhole looks again and again, since ClickHouse may lose power alone.
func keepProjectionsWhole(ctx context.Context, config Config) {
	for ticks := time.Tick(projectionInterval); ctx.Err() == nil; {
		var rebuilt uint64
		answering, err := config.Database.Answering(ctx)
		if answering != nil {
			rebuilt, err = schema.RebuildProjections(ctx, answering)
		}
		switch {
		case err != nil && ctx.Err() == nil:
			config.Log.Warn("ClickHouse's projections could not be checked or rebuilt", "error", err)
		case err == nil && rebuilt > 0:
			config.Log.Info("rebuilt projections that ClickHouse found broken", "count", rebuilt)
		}
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
}
