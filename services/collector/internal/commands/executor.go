// Package commands carries out what is asked of a lane's tenants: changes of
// plan, retention and hold, erasures, deletions, and the resuming of halted chains.
package commands

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Executor carries out the commands of one lane.
type Executor struct {
	Tenants  *tenants.Table
	Storer   *storing.Storer
	Sealer   *sealer.Sealer
	Erasures *erasing.Requests
	Plans    tenant.Plans
	Now      func() time.Time
}

// Apply carries out a run of commands, at most one for a tenant, and returns the
// records that they changed. All of those tenants' earlier events must be stored,
// so that an event meets the same policy however often it is read.
//
// A command is recorded, then sealed, and only then saved, which puts it in
// force. A run shares one insert for each of these steps.
func (x *Executor) Apply(ctx context.Context, run []intake.Command) (changed []*tenant.Record, err error) {
	var events queue.Events
	through := map[tenant.ID]position.Position{}
	for _, command := range run {
		record := x.Tenants.Get(command.Tenant)
		if command.Inherited && !command.QueuedAt.After(record.Layout.CommandedAt) {
			continue // it came back with an older copy of the queue, and would undo later ones
		}
		var fields map[string]any
		switch command.Type {
		case queue.ChangeTenant, queue.DeleteTenant:
			fields = x.change(record, command)
		case queue.ResumeSealing:
			fields, err = x.resume(ctx, record, command)
		case queue.Erase:
			fields, err = x.erase(ctx, record, command)
		}
		if err != nil {
			return nil, err
		}
		if fields == nil {
			continue
		}
		e, err := eventOf(command, fields)
		if err != nil {
			return nil, err
		}
		// A deleted tenant has no log left. Its last seal tells.
		if !record.Policy.Deleted {
			events.Add(&e)
		}
		record.NoteWaiting(x.Now())
		record.Layout.CommandedAt = command.QueuedAt
		changed, through[record.ID] = append(changed, record), command.Position
	}
	if len(changed) == 0 {
		return nil, nil
	}
	leaves, err := x.Storer.Prepare(&events, nil).Run(ctx)
	if err != nil {
		return nil, err
	}
	failpoint.Reach("change-recorded")
	x.Sealer.Add(leaves)
	if err := x.Sealer.Seal(ctx, through); err != nil {
		return nil, err
	}
	failpoint.Reach("change-sealed")
	return changed, x.Tenants.Save(ctx, changed...)
}

// change returns the fields of the event that tells of it, or nil if there is nothing to do.
func (x *Executor) change(record *tenant.Record, command intake.Command) map[string]any {
	old := record.Policy
	if command.Position <= old.Position {
		return nil // an interrupted session has done it
	}
	policy, postponed := x.Plans.Decide(*record, command.Change, command.Position, command.At.Std())
	if policy.Position != command.Position {
		return nil
	}
	record.Adopt(policy, x.Now())
	record.Layout.Postponed = postponed
	return map[string]any{"action": event.ActionTenantUpdated, "before": x.Plans.Terms(old), "after": x.Plans.Terms(policy)}
}

// resume returns what change does.
func (x *Executor) resume(ctx context.Context, record *tenant.Record, command intake.Command) (map[string]any, error) {
	reason := x.Sealer.Halted(record.ID)
	if reason == "" {
		return nil, nil
	}
	record.Layout.Restored, record.Layout.Halted = false, ""
	return map[string]any{"action": event.ActionSealingResumed, "reason": reason}, x.Sealer.Resume(ctx, record.ID, command.By, command.Position-1)
}

// erase returns what change does. The event says nothing of what is to be erased.
func (x *Executor) erase(ctx context.Context, record *tenant.Record, command intake.Command) (map[string]any, error) {
	if command.Position <= record.Layout.Erasures.Requested || !record.Registered() || record.Policy.Deleted {
		return nil, nil
	}
	request := command.Erasure
	fields := map[string]any{"action": event.ActionErasure, "erasure": request.ID, "reason": request.Reason, "selects": request.Kinds()}
	return fields, x.Erasures.Add(ctx, record, request, command.Position, command.By, command.At)
}

func eventOf(command intake.Command, fields map[string]any) (event.Event, error) {
	fields["userId"], fields["entityType"], fields["entityId"] = command.By, "tenant", command.Tenant
	fields["ip"], fields["userAgent"] = command.IP, command.UserAgent
	e, err := event.Own(command.Tenant, fields, command.At)
	e.ID, e.Position = command.EventID, command.Position
	return e, err
}
