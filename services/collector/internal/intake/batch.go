package lane

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// Small batches make many parts, and merging those costs more than inserting.
	// So the lanes share their memory, and a busy one can use most of it.
	sharedBytes = 56 << 20
	mostBytes   = 40 << 20
	leastBytes  = 6 << 20
	// workBytes is what an event needs beside itself while it is stored.
	workBytes, rejectionBytes = 80, 400
	// After a batch the lane rests for restFactor times as long as that took, up to
	// busyRest, unless the next one fills. After busyMessages it takes all of busyRest.
	// So an idle lane answers at once, and a busy one makes few parts.
	restFactor   = 3
	busyMessages = 64
	busyRest     = 400 * time.Millisecond
	// A batch of several plans makes a part for each. Those must come no faster than
	// they are merged, so it rests that many times as long, up to partRest more for each.
	partRest  = 1200 * time.Millisecond
	mostParts = 4
	// backlogTime is how long a batch may go on filling from a backlog.
	backlogTime = 3 * time.Second
	// storeTime ends a term whose connection has stalled.
	storeTime = 2 * time.Minute
)

// batch is messages that are read and not yet stored.
type batch struct {
	events   queue.Events
	rejected []event.Rejected
	// bytes is all that it holds, as last told to the other lanes.
	bytes, rejectedBytes int
	// last is the sequence of its last message, or 0. more says that others follow.
	last     uint64
	more     bool
	messages int
	// caughtUp says that it has held all there was, at some moment.
	caughtUp bool

	due       <-chan time.Time
	restUntil time.Time
}

// note counts a message that was added, and reports whether the batch is full.
// shared counts the bytes of all lanes.
func (b *batch) note(m queue.Message, shared *atomic.Int64) bool {
	bytes := b.events.Bytes() + b.events.Len()*workBytes + b.rejectedBytes
	crowded := shared.Add(int64(bytes-b.bytes)) >= sharedBytes
	b.bytes = bytes
	if m.Last && !b.caughtUp {
		b.due, b.caughtUp = time.After(time.Until(b.restUntil)), true
	} else if b.last == 0 {
		b.due = time.After(backlogTime)
	}
	b.last, b.more, b.messages = m.Sequence, !m.Last, b.messages+1
	return bytes >= mostBytes || crowded && bytes >= leastBytes
}

func (b *batch) rest(took time.Duration, parts int) time.Duration {
	n := time.Duration(min(max(parts, 1), mostParts))
	rest := min(n*restFactor*took, busyRest+(n-1)*partRest)
	if b.messages >= busyMessages {
		return max(rest, busyRest)
	}
	return rest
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
	if err := t.register(ctx, &b.events); err != nil {
		return err
	}
	count := b.events.Len()
	v, err := t.storeEvents(ctx, &b.events)
	if err != nil {
		return err
	}
	failpoint.Reach("batch-inserted")
	rejected := slices.Concat(v.rejected, b.rejected)
	if err := t.writer.InsertRejected(ctx, rejected); err != nil {
		return err
	}
	if err := t.lease.advance(ctx, b.last); err != nil {
		return err
	}
	failpoint.Reach("batch-recorded")

	took := time.Since(started)
	t.Metrics.BatchEvents.Observe(float64(count))
	t.Metrics.BatchSeconds.Observe(took.Seconds())
	for _, r := range rejected {
		t.Metrics.Rejected.WithLabelValues(r.Code).Inc()
	}
	t.batchBytes.Add(-int64(b.bytes))
	*b = batch{more: b.more, restUntil: time.Now().Add(b.rest(took, v.parts()))}
	return t.sealIfDue(ctx)
}

// register gives each new tenant its entry before it has any event, so that a
// later change of the default plan is a change like any other.
func (t *term) register(ctx context.Context, events *queue.Events) error {
	unregistered := map[tenant.ID]bool{}
	var e event.Event
	for i := range events.Len() {
		events.LoadKey(i, &e)
		if a := t.accounts[e.Tenant]; a == nil || !a.record.Registered() {
			unregistered[e.Tenant] = true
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
