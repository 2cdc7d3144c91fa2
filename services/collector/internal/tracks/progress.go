package tracks

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/commit"
)

// Idle reports whether all that was added is stored.
func (t *Tracks) Idle() bool {
	return t.filling[commit.Live].Empty() && t.storing[commit.Live].first == 0 && t.slowFrom() == 0
}

// Storing reports whether a batch with anything of a tenant's is being stored.
func (t *Tracks) Storing(id tenant.ID) bool {
	return t.storing[commit.Live].tenants[id] || t.storing[commit.Slow].tenants[id]
}

// slowFrom returns the first sequence that the slow track has yet to store, or 0.
func (t *Tracks) slowFrom() uint64 {
	return cmp.Or(t.storing[commit.Slow].first, t.filling[commit.Slow].First)
}

// Done returns the sequence through which every message is stored.
func (t *Tracks) Done() uint64 {
	if from := t.slowFrom(); from != 0 {
		return min(t.passed, from-1)
	}
	return t.passed
}

// Traffic says who has been overtaken, and whose sender is to be held back.
func (t *Tracks) Traffic() (traffic queue.Traffic) {
	if t.slowFrom() == 0 {
		return traffic
	}
	slow := slices.AppendSeq(t.filling[commit.Slow].Tenants(), maps.Keys(t.storing[commit.Slow].tenants))
	slices.Sort(slow)
	traffic.Passed, traffic.Slow = t.passed, slices.Compact(slow)
	// A lane that stores nothing is no sender's fault, and the queue is there for that.
	if !t.full(commit.Slow) || time.Since(t.storedAt) > activeTime {
		return traffic
	}
	counts := t.filling[commit.Slow].Events.Counts()
	traffic.Flooder = slices.MaxFunc(traffic.Slow, func(a, b tenant.ID) int { return counts[a] - counts[b] })
	traffic.Crowded = len(traffic.Slow) > 1 || time.Since(t.liveEventsAt) < activeTime
	return traffic
}
