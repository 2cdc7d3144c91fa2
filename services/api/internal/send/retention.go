package send

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// registryTimeout is how long a request waits for the registry before it does
// without. Sending must go on while ClickHouse is down.
const registryTimeout = time.Second

// refuseExpired gives a problem to each event that is too old, or whose tenant is deleted,
// in at most one query. It is a courtesy: what it cannot decide is accepted,
// and the collector decides.
func (d *Decoder) refuseExpired(ctx context.Context, events []event.Event, problems []*event.Problem) {
	const shortestRetention = 1
	var doubtful []int
	// All of these are read together, so that their entries age together.
	firstDays := map[tenant.ID]retention.Day{}
	deleted := map[tenant.ID]bool{}
	for i := range events {
		e := &events[i]
		if problems[i] != nil {
			continue
		}
		if _, asked := deleted[e.Tenant]; !asked {
			deleted[e.Tenant] = d.tenants.MayBeDeleted(e.Tenant)
		}
		if !deleted[e.Tenant] && e.CreatedAt.Day() >= e.ReceivedAt.Day()-shortestRetention {
			continue
		}
		first, seen := firstDays[e.Tenant]
		if !seen {
			first = math.MaxInt32
			if record, fresh := d.tenants.Cached(e.Tenant); fresh && !deleted[e.Tenant] {
				first = record.Policy.FirstDay(e.ReceivedAt.Std())
			}
			firstDays[e.Tenant] = first
		}
		// A refusal never rests on the cache: an upgrade may have come through another process.
		if e.CreatedAt.Day() < first {
			doubtful = append(doubtful, i)
		}
	}
	if len(doubtful) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, registryTimeout)
	defer cancel()
	records, err := d.tenants.ReadAll(ctx, slices.Collect(maps.Keys(firstDays)))
	if err != nil {
		return
	}
	for _, i := range doubtful {
		problems[i] = events[i].CheckRetention(records[events[i].Tenant].Policy)
	}
}
