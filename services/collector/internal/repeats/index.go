package lane

import (
	"context"
	"hash/maphash"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant/position"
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

	found event.Event
}

// idKey stands for a tenant and an id. 128 randomly seeded bits do not collide.
type idKey [2]uint64

type timedKey struct {
	idKey
	createdAt event.Time
}

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf(e *event.Event) timedKey {
	both := [2]string{string(e.Tenant), e.ID}
	return timedKey{idKey{maphash.Comparable(seeds[0], both), maphash.Comparable(seeds[1], both)}, e.CreatedAt}
}

// short is for where a collision costs only a read.
func (k timedKey) short() uint64 { return k.idKey[0] + uint64(k.createdAt) }

// findEarlier reads back what the batch may repeat. Events that come in about the
// order of their times, as most do, cost no read.
func (t *term) findEarlier(ctx context.Context, events *queue.Events) (*earlier, error) {
	x := &earlier{events: events, byTime: make(map[timedKey]int, events.Len()), stored: map[position.Position]bool{}}
	t.recent.makeRoom(t.accounts)
	var timed, untimed []store.Row
	var e event.Event
	for i := range events.Len() {
		events.LoadKey(i, &e)
		a := t.accounts[e.Tenant]
		row := store.Row{Index: i, Shard: a.record.Shard, Generation: a.record.Layout.Generation}
		if e.SentID && !e.SentTime {
			untimed = append(untimed, row)
		} else if (e.SentID || e.Position <= a.extent.Position) && t.recent.mayHold(a, &e) {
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
			x.add(keyOf(e), e, events.Add(e))
		}
		return nil
	}
	if err := t.Store.SameKey(ctx, timed, events.LoadKey, visit); err != nil {
		return nil, err
	}
	return x, t.Store.SameID(ctx, untimed, events.LoadKey, visit)
}

// add notes event i of the list, which is e.
func (x *earlier) add(key timedKey, e *event.Event, i int) {
	if x.byTime[key] = i; x.byID != nil && x.inWindow(key.idKey, e) == nil {
		x.byID[key.idKey] = i
	}
}

// inWindow returns the event with a key that was received in the window before e, or nil.
func (x *earlier) inWindow(key idKey, e *event.Event) *event.Event {
	if i, seen := x.byID[key]; seen {
		if x.events.Load(i, &x.found); x.found.ReceivedAt.Add(limits.RepeatWindow) > e.ReceivedAt {
			return &x.found
		}
	}
	return nil
}

// find returns the event that e repeats, or nil. It is good until the next call.
func (x *earlier) find(key timedKey, e *event.Event) *event.Event {
	if e.SentID && !e.SentTime && x.inWindow(key.idKey, e) != nil {
		return &x.found
	}
	if i, seen := x.byTime[key]; seen {
		x.events.Load(i, &x.found)
		return &x.found
	}
	return nil
}
