package repeats

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Index holds the events that those of one batch may repeat, by their index in
// the batch's list.
type Index struct {
	events *pack.Events
	byTime map[timedKey]int
	// byID holds the first with each id in the repeat window. It is nil if the
	// batch has no use for it.
	byID map[idKey]int
	// byPosition holds all that was read back.
	byPosition map[position.Position]int

	found event.Event
}

func newIndex(events *pack.Events, withIDs bool) *Index {
	x := &Index{events: events, byTime: make(map[timedKey]int, events.Len()), byPosition: map[position.Position]int{}}
	if withIDs {
		x.byID = map[idKey]int{}
	}
	return x
}

// StoredAt returns the row that an interrupted session inserted at a position.
func (x *Index) StoredAt(at position.Position) (index int, stored bool) {
	index, stored = x.byPosition[at]
	return index, stored
}

// Add notes that e, which is event i of the list, is stored or about to be.
func (x *Index) Add(e *event.Event, i int) {
	key := keyOf(e)
	x.byTime[key] = i
	if x.byID != nil && x.inWindow(key.idKey, e) == nil {
		x.byID[key.idKey] = i
	}
}

// First returns the event that e repeats, or nil. It is good until the next call.
func (x *Index) First(e *event.Event) *event.Event {
	key := keyOf(e)
	if isUntimed(e) && x.inWindow(key.idKey, e) != nil {
		return &x.found
	}
	if i, seen := x.byTime[key]; seen {
		x.events.Load(i, &x.found)
		return &x.found
	}
	return nil
}

// inWindow returns the event with a key that was received in the window before e, or nil.
func (x *Index) inWindow(key idKey, e *event.Event) *event.Event {
	i, seen := x.byID[key]
	if !seen {
		return nil
	}
	x.events.Load(i, &x.found)
	if x.found.ReceivedAt.Add(limits.RepeatWindow) <= e.ReceivedAt {
		return nil
	}
	return &x.found
}
