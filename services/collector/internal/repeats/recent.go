package repeats

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

// recentKeys is how many keys the lane remembers at least, once it has seen so many.
const recentKeys = 100_000

// recent rules out most events as repeats without a query. Senders are never
// quite in step, and without it nearly every batch would have to ask ClickHouse
// about some events.
type recent struct {
	newer, older map[uint64]struct{}
	tenants      map[tenant.ID]*times
}

// times bound the createdAt of a tenant's stored events.
type times struct {
	latest event.Time
	// Every event after horizon is among the keys, and after nextHorizon among the newer.
	horizon, nextHorizon event.Time
}

func newRecent() *recent {
	return &recent{newer: map[uint64]struct{}{}, older: map[uint64]struct{}{}, tenants: map[tenant.ID]*times{}}
}

// open starts on a tenant whose stored events are dated up to latest.
func (r *recent) open(id tenant.ID, latest event.Time) {
	r.tenants[id] = &times{latest, latest, latest}
}

func (r *recent) add(e *event.Event) {
	r.newer[keyOf(e).short()] = struct{}{}
	t := r.tenants[e.Tenant]
	t.latest = max(t.latest, e.CreatedAt)
}

// mayHold is false only for an event that is not stored.
func (r *recent) mayHold(e *event.Event) bool {
	switch t := r.tenants[e.Tenant]; {
	case e.CreatedAt > t.latest:
		return false
	case e.CreatedAt <= t.horizon:
		return true
	}
	short := keyOf(e).short()
	_, isNewer := r.newer[short]
	_, isOlder := r.older[short]
	return isNewer || isOlder
}

// makeRoom forgets the older keys if there are enough newer ones.
func (r *recent) makeRoom() {
	if len(r.newer) < recentKeys {
		return
	}
	clear(r.older)
	r.newer, r.older = r.older, r.newer
	for _, t := range r.tenants {
		t.horizon, t.nextHorizon = t.nextHorizon, t.latest
	}
}
