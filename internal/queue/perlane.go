package queue

import (
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/tenant"
)

// PerLane makes a lane's value when it is first asked for.
type PerLane[T any] struct{ values sync.Map }

// Of returns a lane's value.
func (p *PerLane[T]) Of(lane tenant.Lane) *T {
	value, found := p.values.Load(lane)
	if !found {
		value, _ = p.values.LoadOrStore(lane, new(T))
	}
	return value.(*T)
}

// EachLane asks NATS about several lanes at once, and returns the first error.
func EachLane(lanes tenant.Lanes, ask func(tenant.Lane) error) error {
	var group errgroup.Group
	group.SetLimit(maxInFlight)
	for _, lane := range lanes.All() {
		group.Go(func() error { return ask(lane) })
	}
	return group.Wait()
}
