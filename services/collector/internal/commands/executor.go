package lane

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	// self is who changes a tenant when a grace period ends or a plan is edited.
	self = "annals"
	// reorderTime keeps a backlog from filling with the lane's own orders.
	reorderTime = time.Minute
)

// obey carries out an order between two batches, so that every event is judged
// by the same policy however often it is read.
func (t *term) obey(ctx context.Context, id tenant.ID, order queue.Order, m queue.Message) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	if err := t.openNew(ctx, slices.Values([]tenant.ID{id})); err != nil {
		return err
	}
	carryOut := t.change
	if order.Resume {
		carryOut = t.resume
	}
	if err := carryOut(ctx, t.accounts[id], order, m); err != nil {
		return err
	}
	t.batch.more = !m.Last
	return t.lease.advance(ctx, m.Sequence)
}

// change records a change, seals it, and only then puts it in force.
func (t *term) change(ctx context.Context, a *account, order queue.Order, m queue.Message) error {
	at, old := t.position(m, 0), a.record.Policy
	if at <= old.Position {
		return nil // an interrupted term has done it
	}
	policy := t.Plans.Register(order.Change, at)
	if a.record.Registered() {
		policy = t.Plans.Apply(old, order.Change, at, order.At.Std())
	}
	if a.orderAt = (time.Time{}); policy.Position != at {
		return nil
	}
	t.adopt(a, policy)
	err := t.record(ctx, a, order, m, map[string]any{"action": event.ActionTenantUpdated, "before": t.Plans.Terms(old), "after": t.Plans.Terms(policy)})
	if err != nil {
		return err
	}
	failpoint.Reach("change-recorded")
	if err := t.seal(ctx, []*account{a}, at, nil); err != nil {
		return err
	}
	failpoint.Reach("change-sealed")
	err = t.save(ctx, a)
	a.moveAt = time.Now().Add(readerDelay)
	if t.moving != nil && t.moving.account == a && !t.moving.Serves(policy) {
		t.abandonMove()
	}
	return err
}

// resume accepts a halted chain as it stands, and says so in its next seal.
func (t *term) resume(ctx context.Context, a *account, order queue.Order, m queue.Message) error {
	if a.halted == "" {
		return nil
	}
	reason, resumption := a.halted, &seal.Resumption{By: order.By, LostNumber: t.sealing.heads[a.record.ID]}
	a.halted, a.record.Layout.Restored = "", false
	// The resumption comes first, so that no crash leaves it out of the chain.
	if err := t.seal(ctx, []*account{a}, a.chain.Through, resumption); err != nil {
		return err
	}
	if err := t.sealStored(ctx, []*account{a}); err != nil {
		return err
	}
	if err := t.record(ctx, a, order, m, map[string]any{"action": event.ActionSealingResumed, "reason": reason}); err != nil {
		return err
	}
	if err := t.seal(ctx, []*account{a}, t.position(m, 0), nil); err != nil {
		return err
	}
	return t.save(ctx, a)
}

// record stores the event that tells of an order.
func (t *term) record(ctx context.Context, a *account, order queue.Order, m queue.Message, fields map[string]any) error {
	fields["userId"], fields["entityType"], fields["entityId"] = order.By, "tenant", a.record.ID
	e, err := event.Own(a.record.ID, fields, order.At)
	if err != nil {
		return err
	}
	e.ID, e.Position = idOf(m, 0), t.position(m, 0)
	var events queue.Events
	events.Add(&e)
	_, err = t.storeEvents(ctx, &events)
	return err
}

// reconcile orders an empty change for a tenant whose grace period has ended or
// whose plan was edited. Going through the queue gives the change its position.
func (t *term) reconcile(ctx context.Context, a *account) error {
	const anywhere = ^position.Position(0)
	if !a.record.Registered() || time.Now().Before(a.orderAt) || t.Plans.Apply(a.record.Policy, tenant.Change{}, anywhere, t.Now()).Position != anywhere {
		return nil
	}
	a.orderAt = time.Now().Add(reorderTime)
	_, err := t.Queue.Order(ctx, a.record.ID, queue.Order{By: self, At: event.TimeOf(t.Now())})
	if errors.Is(err, queue.ErrFull) {
		return nil // only this lane's work can make room
	}
	return err
}
