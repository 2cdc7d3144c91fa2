package api

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

// registryTime is how long a request waits for the registry before it does
// without. Sending must go on while ClickHouse is down.
const registryTime = time.Second

// refuseExpired gives a problem to each event that is too old for its tenant,
// in at most one query. It is a courtesy: what it cannot decide is accepted,
// and the collector decides.
func (s *server) refuseExpired(events []event.Event, problems []*event.Problem) {
	const shortestRetention = 1
	var doubtful []int
	unsure := map[tenant.ID]bool{}
	for i := range events {
		e := &events[i]
		if problems[i] != nil || e.CreatedAt.Day() >= e.ReceivedAt.Day()-shortestRetention {
			continue
		}
		// A refusal never rests on the cache: an upgrade may have come through another process.
		if record, fresh := s.registry.cached(e.Tenant); !fresh || e.CheckRetention(record.Policy) != nil {
			doubtful, unsure[e.Tenant] = append(doubtful, i), true
		}
	}
	if len(doubtful) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(s.ctx, registryTime)
	defer cancel()
	records, err := s.registry.readAll(ctx, slices.Collect(maps.Keys(unsure)))
	if err != nil {
		return
	}
	for _, i := range doubtful {
		problems[i] = events[i].CheckRetention(records[events[i].Tenant].Policy)
	}
}
