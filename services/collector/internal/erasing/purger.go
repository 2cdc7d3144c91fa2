package erasing

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/due"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

const maxAskingTime, askingPause = 10 * time.Second, 30 * time.Second

// Purger sees that what applied erasures have left behind is gone, and then says so.
// After a crash it starts each purge over.
type Purger struct {
	requests *Requests
	tenants  *tenants.Table
	// purgeQueue deletes the lane's messages that are stored.
	purgeQueue func(context.Context) error
	purges     map[tenant.ID]*purge
	// turns holds the tenants that need a step, by when they had their last. unpurged
	// holds the age of each tenant's oldest unfinished erasure.
	turns, unpurged due.Queue
	// watching holds when each tenant's oldest watch ends.
	watching due.Queue
}

// purge covers the erasures that were applied when it began.
type purge struct {
	// record is the tenant's at that time.
	record  tenant.Record
	entries []*erasure.Entry
	// parts is nil until no table has the remains.
	parts store.ReplacedParts
}

// NewPurger returns the Purger of a session.
func NewPurger(requests *Requests, table *tenants.Table, purgeQueue func(context.Context) error) *Purger {
	p := &Purger{requests: requests, tenants: table, purgeQueue: purgeQueue, purges: map[tenant.ID]*purge{}}
	table.Watch(p.schedule)
	return p
}

func (p *Purger) schedule(record *tenant.Record) {
	p.unpurged.Set(record.ID, unpurgedSince(record))
	// A late event that has yet to be erased needs its watch, and a purge would write its entry back.
	if since := record.Erasures.WatchedSince; !since.IsZero() && !record.Erasures.Unfinished() {
		p.watching.Set(record.ID, since.Add(limits.ErasureWatchTime))
	} else {
		p.watching.Remove(record.ID)
	}
	// The old rows stay until the move's clean-up has asked ClickHouse to delete them.
	if record.Erasures.Purged < record.Erasures.Applied && record.Move.SwitchedAt.IsZero() {
		p.turns.Set(record.ID, time.Now())
	} else if p.purges[record.ID] == nil {
		p.turns.Remove(record.ID)
	}
}

// unpurgedSince leaves out an erasure that a legal hold has paused. It
// counts a deletion from when it is due, since a halted chain can keep that from starting.
func unpurgedSince(record *tenant.Record) (since time.Time) {
	if progress := record.Erasures; progress.Unfinished() && (!record.Policy.LegalHold || progress.Purged < progress.Applied) {
		since = progress.Since
	}
	if deletion := record.Policy.Deletion; deletion != nil && !record.Policy.Deleted && (since.IsZero() || deletion.At.Before(since)) {
		since = deletion.At
	}
	return since
}

// Step takes one tenant's purge a step further, so that it holds the lane up only briefly.
func (p *Purger) Step(ctx context.Context) error {
	if id, isDue := p.watching.Pop(p.requests.Now()); isDue {
		if err := p.requests.endWatches(ctx, p.tenants.Get(id)); err != nil {
			return err
		}
		return p.tenants.Save(ctx, p.tenants.Get(id))
	}
	id, isDue := p.turns.Pop(time.Now())
	if !isDue {
		return nil
	}
	p.turns.Set(id, time.Now())
	if p.purges[id] == nil {
		return p.begin(ctx, *p.tenants.Get(id))
	}
	// A replica that is down holds up the purge, and not the lane.
	asking, cancel := context.WithTimeout(ctx, maxAskingTime)
	defer cancel()
	if gone, err := p.purges[id].isGone(asking, p.requests.Store); !gone {
		if err != nil && ctx.Err() == nil {
			p.requests.Log.Warn("a purge cannot be confirmed on every replica for now", "tenant", id, "error", err)
			p.turns.Set(id, time.Now().Add(askingPause))
		}
		return nil
	}
	return p.finish(ctx, p.purges[id])
}

func (p *Purger) begin(ctx context.Context, record tenant.Record) error {
	stored, progress := p.requests.Store.Erasures.Of(record), record.Erasures
	entries, err := stored.Between(ctx, progress.Purged, progress.Applied)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		entry.Request = ""
	}
	if err := stored.Save(ctx, p.requests.Writer, entries...); err != nil {
		return err
	}
	failpoint.Reach("erasure-forgotten")
	p.purges[record.ID] = &purge{record: record, entries: entries}
	return p.requests.Store.Remains(record).DropRequests(ctx)
}

func (p *purge) isGone(ctx context.Context, events *store.Store) (bool, error) {
	remains := events.Remains(p.record)
	if p.parts == nil {
		if found, err := remains.InTables(ctx); found || err != nil {
			return false, err
		}
	}
	replaced, err := remains.ReplacedParts(ctx)
	if err != nil {
		return false, err
	}
	if p.parts == nil {
		p.parts = replaced
	}
	return !p.parts.Overlaps(replaced), nil
}

func (p *Purger) finish(ctx context.Context, done *purge) error {
	delete(p.purges, done.record.ID)
	if err := p.purgeQueue(ctx); err != nil {
		return err
	}
	record, now := p.tenants.Get(done.record.ID), event.TimeOf(p.requests.Now())
	stored, progress := p.requests.Store.Erasures.Of(*record), &record.Erasures
	for _, entry := range done.entries {
		entry.Status.PurgedAt = &now
	}
	if err := stored.Save(ctx, p.requests.Writer, done.entries...); err != nil {
		return err
	}
	failpoint.Reach("erasure-purged")
	progress.Purged = done.record.Erasures.Applied
	later, err := stored.Between(ctx, progress.Purged, progress.Requested)
	if err != nil {
		return err
	}
	if len(later) > 0 {
		// The entry of a late event has the time of its erasure, which is long past.
		progress.Since = max(later[0].Status.RequestedAt, event.TimeOf(progress.Since)).Std()
	}
	return p.tenants.Save(ctx, record)
}

// LongestWait returns the age of the oldest erasure or deletion that is not purged.
func (p *Purger) LongestWait() time.Duration { return p.unpurged.Overdue(p.requests.Now()) }
