package lane

import (
	"context"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/position"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

// earlier holds the events that those of a batch may repeat.
type earlier struct {
	byTime map[timedKey]*event.Event
	// byID holds the first with each id in the repeat window.
	// It is nil if the batch has no use for it.
	byID map[idKey]*event.Event
	// stored marks the batch's own events that an interrupted term has inserted.
	stored map[position.Position]bool
}

type idKey struct {
	tenant tenant.ID
	id     string
}

type timedKey struct {
	idKey
	createdAt event.Time
}

// findEarlier reads back what the batch may repeat. An event that is later than
// all of its tenant's, as most are, costs no read.
func (t *term) findEarlier(ctx context.Context, events []event.Event) (*earlier, error) {
	found := &earlier{byTime: make(map[timedKey]*event.Event, len(events)), stored: map[position.Position]bool{}}
	var timed, untimed []store.Row
	for i := range events {
		e := &events[i]
		a := t.accounts[e.Tenant]
		row := store.Row{Event: e, Shard: a.record.Shard, Generation: a.record.Layout.Generation}
		if e.SentID && !e.SentTime {
			untimed = append(untimed, row)
		} else if e.CreatedAt <= a.extent.CreatedAt && (e.SentID || e.Position <= a.extent.Position) {
			timed = append(timed, row)
		}
	}
	if len(untimed) > 0 {
		found.byID = map[idKey]*event.Event{}
	}
	now := t.Now()
	visit := func(e *event.Event) error {
		found.stored[e.Position] = true
		// An expired row that waits for its TTL must not stop a backfill.
		if t.accounts[e.Tenant].record.Policy.Readable(e.CreatedAt.Day(), e.Position, now) {
			found.add(new(*e))
		}
		return nil
	}
	if err := t.Store.SameKey(ctx, timed, visit); err != nil {
		return nil, err
	}
	return found, t.Store.SameID(ctx, untimed, visit)
}

func (x *earlier) add(e *event.Event) {
	key := idKey{e.Tenant, e.ID}
	x.byTime[timedKey{key, e.CreatedAt}] = e
	if x.byID != nil {
		if held := x.byID[key]; held == nil || e.ReceivedAt >= held.ReceivedAt.Add(limits.RepeatWindow) {
			x.byID[key] = e
		}
	}
}

// find returns the event that e repeats, or nil.
func (x *earlier) find(e *event.Event) *event.Event {
	key := idKey{e.Tenant, e.ID}
	if e.SentID && !e.SentTime {
		if first := x.byID[key]; first != nil && first.ReceivedAt.Add(limits.RepeatWindow) > e.ReceivedAt {
			return first
		}
	}
	return x.byTime[timedKey{key, e.CreatedAt}]
}
