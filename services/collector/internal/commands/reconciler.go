package commands

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// self is who changes a tenant when a grace period ends or a plan is edited.
	self = "annals"
	// resubmitDelay keeps a backlog from filling with the lane's own commands.
	resubmitDelay = time.Minute
	// maxSubmitted bounds how long one call, and the run that follows it, hold up the lane.
	maxSubmitted = 500
)

// Reconciler submits an empty change for each tenant whose grace period has ended
// or whose plan was edited. Going through the queue gives the change its position.
type Reconciler struct {
	queue *queue.Queue
	plans tenant.Plans
	// submitted holds the commands that have yet to come back from the queue.
	submitted map[tenant.ID]time.Time
}

// NewReconciler returns the Reconciler of a lane.
func NewReconciler(q *queue.Queue, plans tenant.Plans) *Reconciler {
	return &Reconciler{queue: q, plans: plans, submitted: map[tenant.ID]time.Time{}}
}

// Reconcile submits the changes that are due at now.
func (r *Reconciler) Reconcile(ctx context.Context, records iter.Seq[*tenant.Record], now time.Time) error {
	due := map[tenant.ID]queue.Command{}
	for record := range records {
		if len(due) < maxSubmitted && r.plans.Outdated(*record, now) && time.Since(r.submitted[record.ID]) >= resubmitDelay {
			r.submitted[record.ID] = time.Now()
			due[record.ID] = queue.Command{Type: queue.ChangeTenant, By: self, At: event.TimeOf(now)}
		}
	}
	// Only the lane's own work can make room in a full queue.
	if _, _, err := r.queue.Submit(ctx, due); !errors.Is(err, queue.ErrFull) {
		return err
	}
	return nil
}

// Changed lets the tenant's next change be submitted at once.
func (r *Reconciler) Changed(id tenant.ID) { delete(r.submitted, id) }
