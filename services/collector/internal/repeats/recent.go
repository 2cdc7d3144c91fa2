package lane

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

// recentKeys is how many keys the lane remembers at least, once it has stored so many.
const recentKeys = 100_000

// recent remembers the keys that the lane stored last. Senders are never quite in
// step, and without it nearly every batch would have to ask ClickHouse about some
// events. It holds every stored event that is later than its account's horizon.
type recent struct{ newer, older map[uint64]struct{} }

func (r *recent) add(key timedKey) { r.newer[key.short()] = struct{}{} }

// mayHold is false only for an event that is not stored.
func (r *recent) mayHold(a *account, e *event.Event) bool {
	switch {
	case e.CreatedAt > a.extent.CreatedAt:
		return false
	case e.CreatedAt <= a.horizon:
		return true
	}
	short := keyOf(e).short()
	_, isNewer := r.newer[short]
	_, isOlder := r.older[short]
	return isNewer || isOlder
}

// makeRoom forgets the older keys if there are enough newer ones.
func (r *recent) makeRoom(accounts map[tenant.ID]*account) {
	if r.newer == nil {
		r.newer, r.older = map[uint64]struct{}{}, map[uint64]struct{}{}
	}
	if len(r.newer) < recentKeys {
		return
	}
	clear(r.older)
	r.newer, r.older = r.older, r.newer
	for _, a := range accounts {
		a.horizon, a.nextHorizon = a.nextHorizon, a.extent.CreatedAt
	}
}
