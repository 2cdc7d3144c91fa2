package api

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

// registryTime is how long a request waits for the registry before it does
// without. Sending must go on while ClickHouse is down.
const registryTime = time.Second

// retentionCheck tells a sender at once of events that are too old. It is a
// courtesy: what it cannot decide is accepted, and the collector decides.
type retentionCheck struct {
	*server
	started time.Time
	gaveUp  bool
}

func (c *retentionCheck) check(e *event.Event) *event.Problem {
	const shortestRetention = 1
	if e.CreatedAt.Day() >= e.ReceivedAt.Day()-shortestRetention {
		return nil
	}
	known := c.registry.cached(e.Tenant)
	admitted := known.record.ID != "" && e.CheckRetention(known.record.Policy) == nil
	if admitted && time.Since(known.readAt) < tenant.CacheTime {
		return nil
	}
	// A refusal must not rest on what was read before the request: an upgrade
	// through another API process may have come in between.
	if known.readAt.Before(c.started) {
		if c.gaveUp {
			return nil
		}
		ctx, cancel := context.WithTimeout(c.ctx, registryTime)
		defer cancel()
		var err error
		known.record, err = c.registry.read(ctx, e.Tenant)
		if err != nil {
			c.gaveUp = true
			return nil
		}
	}
	return e.CheckRetention(known.record.Policy)
}
