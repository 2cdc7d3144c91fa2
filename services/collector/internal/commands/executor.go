// Package commands carries out what is asked of a lane's tenants: changes of
// plan, retention and hold, erasures, deletions, and the resuming of halted chains.
package commands

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Executor carries out the commands of one lane.
type Executor struct {
	Tenants    *tenants.Table
	Storer     *storing.Storer
	Sealer     *sealer.Sealer
	Erasures   *erasing.Requests
	Directives queue.Directives
	Plans      func() tenant.Plans
	Now        func() time.Time
}

// Apply carries out commands, at most one for a tenant.
// All of those tenants' earlier events must be stored,
// so that an event meets the same policy however often it is read.
//
// A command is recorded, then sealed, and only then saved, which puts it in
// force. All the commands share one insert for each of these steps.
func (x *Executor) Apply(ctx context.Context, commands []intake.Command) (err error) {
	var (
		events  pack.Events
		changed []*tenant.Record
	)
	// One that came back with an older copy of the queue would undo later ones.
	commands = slices.DeleteFunc(commands, func(c intake.Command) bool {
		return c.Inherited && !c.QueuedAt.After(x.Tenants.Get(c.Tenant).CommandedAt)
	})
	resumed, err := x.resume(ctx, commands)
	if err != nil {
		return err
	}
	through := map[tenant.ID]position.Position{}
	var directives []queue.Directive
	for _, command := range commands {
		record := x.Tenants.Get(command.Tenant)
		var fields map[string]any
		switch command.Type {
		case queue.ChangeTenant, queue.DeleteTenant:
			fields = x.change(record, command)
		case queue.ResumeSealing:
			fields = resumed[record.ID]
		case queue.Erase:
			fields, err = x.erase(ctx, record, command)
		case queue.SealNow:
			if x.Sealer.Waits(record.ID) {
				through[record.ID] = command.Position
			}
		}
		if err != nil {
			return err
		}
		if fields == nil {
			continue
		}
		e, err := eventOf(command, fields)
		if err != nil {
			return err
		}
		// A deleted tenant has no log left, so only its last seal records the deletion.
		if !record.Policy.Deleted {
			events.Add(&e)
		}
		directives = append(directives, directivesOf(command, record)...)
		record.NoteWaiting(x.Now())
		record.CommandedAt = command.QueuedAt
		changed, through[record.ID] = append(changed, record), command.Position
	}
	if len(through) == 0 {
		return nil
	}
	if err := x.Directives.Remember(ctx, directives); err != nil {
		return err
	}
	return x.commit(ctx, x.Storer.Prepare(&events, nil), through, changed)
}

func (x *Executor) commit(ctx context.Context, job *storing.Job, through map[tenant.ID]position.Position, changed []*tenant.Record) error {
	rows, err := job.Check(ctx)
	if err != nil {
		return err
	}
	x.Sealer.Add(job.Leaves)
	seals, err := x.Sealer.Sign(through)
	if err != nil {
		return err
	}
	if err := x.Tenants.Commit(ctx, commit.Changes{Events: rows, Seals: seals, Records: changed}); err != nil {
		return err
	}
	return cmp.Or(x.Sealer.SaveHeads(ctx, seals), job.Finish(ctx))
}

// change applies a command to a record. Like erase, it returns the
// fields of the event that records the command, or nil if there is nothing to do.
func (x *Executor) change(record *tenant.Record, command intake.Command) map[string]any {
	old, plans := record.Policy, x.Plans()
	if command.IfRegistered && !record.Registered() {
		return nil
	}
	if command.Position <= old.Position {
		return nil // an interrupted session has done it
	}
	policy, postponed := plans.Decide(*record, command.Change, command.Position, command.At.Std())
	if policy.Position != command.Position {
		return nil
	}
	couldExport := record.Registered() && plans.AllowsExport(*record, x.Now())
	record.Adopt(policy, x.Now())
	record.Chain.Postponed, record.ExportsInGrace = postponed, couldExport && policy.Pending != nil
	return map[string]any{"action": event.ActionTenantUpdated, "before": plans.Terms(old), "after": plans.Terms(policy)}
}

// erase leaves what is to be erased out of the event.
func (x *Executor) erase(ctx context.Context, record *tenant.Record, command intake.Command) (map[string]any, error) {
	if command.Position <= record.Erasures.Requested || !record.Registered() || record.Policy.Deleted {
		return nil, nil
	}
	request := command.Erasure
	fields := map[string]any{"action": event.ActionErasure, "erasure": request.ID, "reason": request.Reason, "selects": request.Kinds()}
	return fields, x.Erasures.Add(ctx, record, request, command.Position, command.By, command.At)
}

// directivesOf returns what a restore must not forget of a command that has taken effect.
func directivesOf(command intake.Command, record *tenant.Record) (directives []queue.Directive) {
	add := func(kind queue.DirectiveKind, undone bool, detail string) {
		directives = append(directives, queue.Directive{Tenant: record.ID, Kind: kind, Undone: undone, Detail: detail, Position: command.Position, At: command.At})
	}
	change := command.Change
	if command.Type == queue.Erase {
		add(queue.Erasure, false, fmt.Sprintf("%s, for %.80q", command.Erasure.ID, command.Erasure.Reason))
	}
	if change.LegalHold != nil {
		add(queue.Hold, !*change.LegalHold, "")
	}
	if change.Deletion != nil || change.CancelDeletion || change.LegalHold != nil && *change.LegalHold {
		add(queue.Deletion, record.Policy.Deletion == nil, "")
	}
	return directives
}

func eventOf(command intake.Command, fields map[string]any) (event.Event, error) {
	fields["userId"], fields["entityType"], fields["entityId"] = command.By, "tenant", command.Tenant
	fields["ip"], fields["userAgent"] = command.IP, command.UserAgent
	e, err := event.Own(command.Tenant, fields, command.At)
	e.ID, e.Position = command.EventID, command.Position
	return e, err
}
