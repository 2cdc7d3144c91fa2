package collector

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/store/schema"
)

const expiryInterval = 5 * time.Second

// resumeExpiry looks again and again, since a restore may come at any time.
func resumeExpiry(ctx context.Context, config Config) {
	report := rate.Sometimes{Interval: 10 * time.Minute}
	for ticks := time.Tick(expiryInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		if answering, _ := config.Database.Answering(ctx); answering != nil {
			if err := schema.ResumeExpiry(ctx, answering); err != nil && ctx.Err() == nil {
				report.Do(func() { config.Log.Warn("could not see whether a restore has left expiry stopped", "error", err) })
			}
		}
	}
}
