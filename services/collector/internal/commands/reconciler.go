package commands

import (
	"context"
	"errors"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/due"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

const (
	// self is who changes a tenant when a grace period ends or a plan is edited.
	self = "annals"
	// resubmitDelay keeps a backlog from filling with the lane's own commands.
	resubmitDelay = time.Minute
	// maxSubmitted bounds how long one call, and the commands that it submits, hold up the lane.
	maxSubmitted = 500
)

// Reconciler submits an empty change for each tenant whose grace period has ended
// or whose plan was edited. Going through the queue gives the change its position.
type Reconciler struct {
	publisher *queue.Publisher
	tenants   *tenants.Table
	plans     func() tenant.Plans
	now       func() time.Time
	// outdated holds when each tenant's policy may next need a change.
	outdated due.Queue
}

// NewReconciler returns the Reconciler of a lane.
func NewReconciler(publisher *queue.Publisher, table *tenants.Table, plans func() tenant.Plans, now func() time.Time) *Reconciler {
	r := &Reconciler{publisher: publisher, tenants: table, plans: plans, now: now}
	table.Watch(r.schedule)
	return r
}

func (r *Reconciler) schedule(record *tenant.Record) {
	r.outdated.Set(record.ID, r.plans().OutdatedAt(*record, r.now()))
}

// PlansChanged looks at every tenant again.
func (r *Reconciler) PlansChanged() {
	for record := range r.tenants.All() {
		r.schedule(record)
	}
}

// Reconcile submits the changes that are due.
func (r *Reconciler) Reconcile(ctx context.Context) error {
	now, commands := r.now(), map[tenant.ID]queue.Command{}
	for len(commands) < maxSubmitted {
		id, isDue := r.outdated.Pop(now)
		if !isDue {
			break
		}
		next := r.plans().OutdatedAt(*r.tenants.Get(id), now)
		if next.Equal(now) {
			commands[id] = queue.Command{Type: queue.ChangeTenant, By: self, At: event.TimeOf(now)}
			next = now.Add(resubmitDelay)
		}
		r.outdated.Set(id, next)
	}
	if len(commands) == 0 {
		return nil
	}
	// Only the lane's own work can make room in a full queue.
	if _, _, err := r.publisher.Submit(ctx, commands); !errors.Is(err, queue.ErrFull) {
		return err
	}
	return nil
}
