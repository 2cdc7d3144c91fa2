package erasing

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Purger sees that what applied erasures have left behind is gone, and then says so.
// After a crash it starts each purge over.
type Purger struct {
	requests *Requests
	tenants  *tenants.Table
	// purgeQueue deletes the lane's messages that are stored.
	purgeQueue func(context.Context) error
	purges     map[tenant.ID]*purge
	// turns holds the same tenants, with the one whose step is next in front.
	turns []tenant.ID
}

// purge is that of the erasures which were applied when it began.
type purge struct {
	// record is the tenant's at that time.
	record  tenant.Record
	entries []*erasure.Entry
	// parts is nil until no table has the remains.
	parts store.ReplacedParts
}

// NewPurger returns the Purger of a session.
func NewPurger(requests *Requests, table *tenants.Table, purgeQueue func(context.Context) error) *Purger {
	return &Purger{requests: requests, tenants: table, purgeQueue: purgeQueue, purges: map[tenant.ID]*purge{}}
}

// Step takes one tenant's purge a step further, so that it holds the lane up only briefly.
func (p *Purger) Step(ctx context.Context) error {
	for record := range p.tenants.All() {
		// Until a move's clean-up has asked for it, the old rows are not going anywhere.
		if progress := record.Layout.Erasures; progress.Purged < progress.Applied && record.Layout.FlippedAt.IsZero() && p.purges[record.ID] == nil {
			return p.begin(ctx, *record)
		}
	}
	if len(p.turns) == 0 {
		return nil
	}
	id := p.turns[0]
	p.turns = p.turns[1:]
	gone, err := p.purges[id].isGone(ctx, p.requests.Store)
	if err != nil || !gone {
		p.turns = append(p.turns, id)
		return err
	}
	return p.finish(ctx, p.purges[id])
}

func (p *Purger) begin(ctx context.Context, record tenant.Record) error {
	stored, progress := p.requests.Store.Erasures(record), record.Layout.Erasures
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
	p.purges[record.ID], p.turns = &purge{record: record, entries: entries}, append(p.turns, record.ID)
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
	stored, progress := p.requests.Store.Erasures(*record), &record.Layout.Erasures
	for _, entry := range done.entries {
		entry.Status.PurgedAt = &now
	}
	if err := stored.Save(ctx, p.requests.Writer, done.entries...); err != nil {
		return err
	}
	failpoint.Reach("erasure-purged")
	progress.Purged = done.record.Layout.Erasures.Applied
	later, err := stored.Between(ctx, progress.Purged, progress.Requested)
	if err != nil {
		return err
	}
	if len(later) > 0 {
		progress.Since = later[0].Status.RequestedAt.Std()
	}
	return p.tenants.Save(ctx, record)
}

// LongestWait returns the age of the oldest erasure or deletion that is not purged.
// One that a legal hold has paused does not count.
func (p *Purger) LongestWait() (age time.Duration) {
	now := p.requests.Now()
	for record := range p.tenants.All() {
		if progress := record.Layout.Erasures; progress.Unfinished() && (!record.Policy.LegalHold || progress.Purged < progress.Applied) {
			age = max(age, now.Sub(progress.Since))
		}
		// A halted chain keeps a deletion from starting.
		if deletion := record.Policy.Deletion; deletion != nil && !record.Policy.Deleted {
			age = max(age, now.Sub(deletion.At))
		}
	}
	return age
}
