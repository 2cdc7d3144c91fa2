// Package repeats finds the stored events that those of a batch may repeat. That
// one check serves a sender's retry, a crash and half an insert.
package repeats

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Finder knows enough of a lane's stored events to ask ClickHouse about few.
type Finder struct {
	store  *store.Store
	recent *recent
}

// NewFinder returns a Finder that knows no tenant yet.
func NewFinder(events *store.Store) *Finder { return &Finder{store: events, recent: newRecent()} }

// Open must come before a tenant's first event.
func (f *Finder) Open(id tenant.ID, stored store.Extent) { f.recent.open(id, stored.CreatedAt) }

// Lookup is what ClickHouse must be asked about one batch.
type Lookup struct {
	store   *store.Store
	events  *pack.Events
	load    store.Loader
	records map[tenant.ID]tenant.Record
	// untimed were sent with an id and no time, and so are looked up by id alone.
	timed, untimed []store.Row
	// first is the lowest position in the batch.
	first position.Position
}

// Plan picks the events that may be stored already, and from then on counts all
// of them as stored. Those that come in about the order of their times, as most
// do, need no query.
func (f *Finder) Plan(events *pack.Events, records map[tenant.ID]tenant.Record) Lookup {
	l := Lookup{store: f.store, events: events, load: events.LoadKey, records: records, first: position.Last}
	f.recent.makeRoom()
	var e event.Event
	for i := range events.Len() {
		events.LoadKey(i, &e)
		switch {
		case isUntimed(&e):
			l.untimed = append(l.untimed, l.row(i, e.Tenant))
		case f.recent.mayHold(&e):
			l.timed = append(l.timed, l.row(i, e.Tenant))
		}
		f.recent.add(&e)
		l.first = min(l.first, e.Position)
	}
	return l
}

func isUntimed(e *event.Event) bool { return e.SentID && !e.SentTime }

func (l Lookup) row(index int, id tenant.ID) store.Row {
	return store.Row{Load: l.load, Index: index, Shard: l.records[id].Shard, Generation: l.records[id].Layout.Generation}
}

// Run appends some of the events that it reads back to the batch's own.
func (l Lookup) Run(ctx context.Context, intake event.Intake, now time.Time) (*Index, error) {
	index := newIndex(l.events, intake, l.untimed)
	// An expired row that waits for its TTL must not stop a backfill.
	readable := func(e *event.Event) bool {
		return l.records[e.Tenant].Policy.Readable(e.CreatedAt.Day(), e.Position, now)
	}
	keep := func(e *event.Event) error {
		i := l.events.Add(e)
		index.byPosition[e.Position] = row{i, e.Voucher}
		if readable(e) {
			index.Add(e, i)
		}
		return nil
	}
	if err := l.store.Events.SameKey(ctx, l.timed, keep); err != nil {
		return nil, err
	}
	return index, l.store.Events.SameID(ctx, l.untimed, func(e *event.Event) error {
		if e.Position >= l.first || readable(e) && index.byID[keyOf(e).idKey].note(e) {
			return keep(e)
		}
		return nil
	})
}
