package lane

import (
	"context"
	"maps"
	"time"
	"unsafe"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// batchBytes bounds a batch in memory. Smaller batches make more parts.
	batchBytes = 20 << 20
	// After a batch the lane rests for restFactor times as long as that took, up
	// to maxRest, unless the next one fills. So an idle lane answers at once, and
	// a busy one makes few parts.
	restFactor = 3
	maxRest    = 700 * time.Millisecond
	// storeTime ends a term whose connection has stalled.
	storeTime = 2 * time.Minute
)

// batch is messages that are read and not yet stored.
type batch struct {
	events   []event.Event
	rejected []event.Rejected
	bytes    int
	// last is the sequence of its last message, or 0. more says that others follow.
	last uint64
	more bool

	due       <-chan time.Time
	restUntil time.Time
}

// note counts a message whose events start at first, and reports whether the
// batch is full.
func (b *batch) note(m queue.Message, first int) bool {
	b.bytes += len(m.Data)
	for i := first; i < len(b.events); i++ {
		b.bytes += b.events[i].Size() + int(unsafe.Sizeof(event.Event{}))
	}
	if b.last == 0 {
		wait := time.Until(b.restUntil)
		if !m.Last {
			wait = maxRest
		}
		b.due = time.After(wait)
	} else if m.Last && b.more && time.Now().After(b.restUntil) {
		b.due = time.After(0)
	}
	b.last, b.more = m.Sequence, !m.Last
	return b.bytes+len(b.rejected)*256 >= batchBytes
}

// flush stores the batch and records that in the lease. Its messages stay in
// the queue until then, so after a crash at any step they are read again.
func (t *term) flush(ctx context.Context) error {
	b, started := &t.batch, time.Now()
	if b.last == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, storeTime)
	defer cancel()
	failpoint.Reach("batch-read")
	if err := t.register(ctx, b.events); err != nil {
		return err
	}
	rejected, err := t.storeEvents(ctx, b.events)
	if err != nil {
		return err
	}
	failpoint.Reach("batch-inserted")
	rejected = append(rejected, b.rejected...)
	if err := t.writer.InsertRejected(ctx, rejected); err != nil {
		return err
	}
	if err := t.lease.advance(ctx, b.last); err != nil {
		return err
	}
	failpoint.Reach("batch-recorded")

	took := time.Since(started)
	t.Metrics.BatchEvents.Observe(float64(len(b.events)))
	t.Metrics.BatchSeconds.Observe(took.Seconds())
	for _, r := range rejected {
		t.Metrics.Rejected.WithLabelValues(r.Code).Inc()
	}
	clear(b.events)
	*b = batch{events: b.events[:0], more: b.more, restUntil: time.Now().Add(min(restFactor*took, maxRest))}
	return t.sealIfDue(ctx)
}

// register gives each new tenant its entry before it has any event, so that a
// later change of the default plan is a change like any other.
func (t *term) register(ctx context.Context, events []event.Event) error {
	unregistered := map[tenant.ID]bool{}
	for i := range events {
		if a := t.accounts[events[i].Tenant]; a == nil || !a.record.Registered() {
			unregistered[events[i].Tenant] = true
		}
	}
	if err := t.openNew(ctx, maps.Keys(unregistered)); err != nil {
		return err
	}
	var fresh []*account
	for id := range unregistered {
		fresh = append(fresh, t.accounts[id])
	}
	return t.save(ctx, fresh...)
}

// storeEvents inserts those events that are new, and returns the ones to set aside.
func (t *term) storeEvents(ctx context.Context, events []event.Event) (rejected []event.Rejected, err error) {
	earlier, err := t.findEarlier(ctx, events)
	if err != nil {
		return nil, err
	}
	failpoint.Reach("batch-checked")
	now, rows := t.Now(), make([]store.Row, 0, len(events))
	for i := range events {
		e := &events[i]
		a, problem := t.accounts[e.Tenant], (*event.Problem)(nil)
		switch first := earlier.find(e); {
		case earlier.stored[e.Position]:
			t.addLeaf(a, e)
		case first != nil && event.SameContent(*first, *e):
			t.Metrics.Repeats.Inc()
		case first != nil:
			problem = event.Problemf(event.CodeIDConflict, "id %q was received at %s with other content; the first stays", e.ID, first.ReceivedAt)
		default:
			if problem = e.CheckRetention(a.record.Policy); problem == nil {
				earlier.add(e)
				t.addLeaf(a, e)
				a.extent = store.Extent{CreatedAt: max(a.extent.CreatedAt, e.CreatedAt), Position: max(a.extent.Position, e.Position)}
				rows = append(rows, store.Row{Event: e, Shard: a.record.Shard, Generation: a.record.Layout.Generation, ExpiresOn: a.record.ExpiresOn(e.CreatedAt.Day(), now)})
			}
		}
		if problem != nil {
			rejected = append(rejected, event.Rejected{
				Tenant: string(e.Tenant), Problem: *problem, Payload: string(e.AppendJSON(nil)), ReceivedAt: e.ReceivedAt, Position: e.Position,
			})
		}
	}
	if err := t.writer.InsertEvents(ctx, rows); err != nil {
		return nil, err
	}
	t.Metrics.Stored.Add(float64(len(rows)))
	return rejected, nil
}
