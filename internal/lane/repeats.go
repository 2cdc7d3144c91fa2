package lane

import (
	"context"
	"hash/maphash"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/position"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
)

// earlier finds the events that those of a batch may repeat.
type earlier struct {
	// events are the batch's, and after them those that were read back.
	events *queue.Events
	byTime map[timedKey]int
	// byID holds the first with each id in the repeat window. It is nil if the
	// batch has no use for it.
	byID map[idKey]int
	// stored marks the batch's own events that an interrupted term has inserted.
	stored map[position.Position]bool

	seeds [2]maphash.Seed
	found event.Event
}

// idKey stands for a tenant and an id. 128 randomly seeded bits do not collide.
type idKey [2]uint64

type timedKey struct {
	idKey
	createdAt event.Time
}

func (x *earlier) keyOf(e *event.Event) idKey {
	both := [2]string{string(e.Tenant), e.ID}
	return idKey{maphash.Comparable(x.seeds[0], both), maphash.Comparable(x.seeds[1], both)}
}

// findEarlier reads back what the batch may repeat. An event that is later than
// all of its tenant's, as most are, costs no read.
func (t *term) findEarlier(ctx context.Context, events *queue.Events) (*earlier, error) {
	x := &earlier{
		events: events, byTime: make(map[timedKey]int, events.Len()), stored: map[position.Position]bool{},
		seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
	}
	var timed, untimed []store.Row
	var e event.Event
	for i := range events.Len() {
		events.Load(i, &e)
		a := t.accounts[e.Tenant]
		row := store.Row{Index: i, Shard: a.record.Shard, Generation: a.record.Layout.Generation}
		if e.SentID && !e.SentTime {
			untimed = append(untimed, row)
		} else if e.CreatedAt <= a.extent.CreatedAt && (e.SentID || e.Position <= a.extent.Position) {
			timed = append(timed, row)
		}
	}
	if len(untimed) > 0 {
		x.byID = map[idKey]int{}
	}
	now := t.Now()
	visit := func(e *event.Event) error {
		x.stored[e.Position] = true
		// An expired row that waits for its TTL must not stop a backfill.
		if t.accounts[e.Tenant].record.Policy.Readable(e.CreatedAt.Day(), e.Position, now) {
			x.add(e, events.Add(e))
		}
		return nil
	}
	if err := t.Store.SameKey(ctx, timed, events.Load, visit); err != nil {
		return nil, err
	}
	return x, t.Store.SameID(ctx, untimed, events.Load, visit)
}

// add notes event i of the list, which is e.
func (x *earlier) add(e *event.Event, i int) {
	key := x.keyOf(e)
	if x.byTime[timedKey{key, e.CreatedAt}] = i; x.byID != nil && x.recent(key, e) == nil {
		x.byID[key] = i
	}
}

// recent returns the event with a key that was received in the window before e, or nil.
func (x *earlier) recent(key idKey, e *event.Event) *event.Event {
	if i, seen := x.byID[key]; seen {
		if x.events.Load(i, &x.found); x.found.ReceivedAt.Add(limits.RepeatWindow) > e.ReceivedAt {
			return &x.found
		}
	}
	return nil
}

// find returns the event that e repeats, or nil. It is good until the next call.
func (x *earlier) find(e *event.Event) *event.Event {
	key := x.keyOf(e)
	if e.SentID && !e.SentTime && x.recent(key, e) != nil {
		return &x.found
	}
	if i, seen := x.byTime[timedKey{key, e.CreatedAt}]; seen {
		x.events.Load(i, &x.found)
		return &x.found
	}
	return nil
}
