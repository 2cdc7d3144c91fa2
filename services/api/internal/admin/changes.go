package admin

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"
	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// ChangeTenant creates or changes a tenant.
func (h Handler) ChangeTenant(r *web.Request) error {
	body, done, err := h.Bodies.Read(r)
	if err != nil {
		return err
	}
	defer done()
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if record.Policy.Deleted {
			return web.Deleted(record.ID)
		}
		change, err := h.Plans().ParseChange([]byte(body), record.Policy)
		if err != nil {
			return web.InvalidRequest.Errorf("%v", err)
		}
		if h.mistyped(ctx, record, change) {
			return notCreated(record.ID)
		}
		return h.submitOne(ctx, r, record.ID, commandOf(change))
	})
}

func commandOf(change tenant.Change) queue.Command {
	return queue.Command{Type: queue.ChangeTenant, Change: change, IfRegistered: change.NeedsTenant()}
}

// mistyped reports a change that needs its tenant, and a tenant that has no events, stored or
// queued. If the queue is behind it cannot tell, and the tenant's lane decides.
func (h Handler) mistyped(ctx context.Context, record tenant.Record, change tenant.Change) bool {
	const maxWait = 2 * time.Second
	if record.Registered() || !change.NeedsTenant() {
		return false
	}
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if h.Queue.Progress.CatchUp(waiting, record.ID) != nil {
		return false
	}
	record, err := h.Tenants.Read(ctx, record.ID)
	return err == nil && !record.Registered()
}

func notCreated(id tenant.ID) *web.Error {
	return web.NotFound.Errorf("tenant %s has no events and was never registered; check its id, or name a plan too to create it", id)
}

// ChangeTenants creates or changes many tenants. One bad entry refuses all.
func (h Handler) ChangeTenants(r *web.Request) error {
	body, done, err := h.Bodies.Read(r)
	if err != nil {
		return err
	}
	defer done()
	if err := r.Parsed(); err != nil {
		return err
	}
	entries, err := tenant.ParseEntries([]byte(body))
	if errors.Is(err, tenant.ErrTooManyEntries) {
		return web.TooLarge.Errorf("%v", err)
	} else if err != nil {
		return web.InvalidRequest.Errorf("%v", err)
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	commands, err := h.commandsOf(ctx, entries)
	if err != nil {
		return err
	}
	records, err := h.submit(ctx, r, commands)
	if err != nil {
		return err
	}
	statuses := make([]tenant.Status, len(entries))
	for i, entry := range entries {
		statuses[i] = h.Plans().Status(records[entry.ID], h.Now())
	}
	return r.JSON(fiber.Map{"items": statuses})
}

func (h Handler) commandsOf(ctx context.Context, entries []tenant.Entry) (map[tenant.ID]queue.Command, error) {
	var ids []tenant.ID
	for _, entry := range entries {
		if entry.Err == nil {
			ids = append(ids, entry.ID)
		}
	}
	records, err := h.Tenants.ReadAll(ctx, ids)
	if err != nil {
		return nil, err
	}
	var refused []web.Refusal
	commands, kind := map[tenant.ID]queue.Command{}, web.InvalidRequest
	for i, entry := range entries {
		if entry.Err == nil {
			entry.Change, entry.Err = h.Plans().Check(entry.Change, records[entry.ID].Policy)
		}
		if entry.Err == nil && len(refused) == 0 && h.mistyped(ctx, records[entry.ID], entry.Change) {
			entry.Err, kind = notCreated(entry.ID), web.NotFound
		}
		if entry.Err != nil {
			refused = append(refused, web.Refusal{Index: i, Problem: *event.Problemf(event.CodeInvalidField, "%v", entry.Err)})
		}
		commands[entry.ID] = commandOf(entry.Change)
	}
	if len(refused) > 0 {
		failure := kind.Errorf("nothing was changed; entry %d: %s", refused[0].Index, refused[0].Message)
		failure.Rejected = refused
		return nil, failure
	}
	return commands, nil
}

func (h Handler) submitOne(ctx context.Context, r *web.Request, id tenant.ID, command queue.Command) error {
	records, err := h.submit(ctx, r, map[tenant.ID]queue.Command{id: command})
	if err != nil {
		return err
	}
	return r.JSON(h.Plans().Status(records[id], h.Now()))
}

// carryOut has the tenants' lanes deal with their commands. It returns their records, and each command's sequence.
func (h Handler) carryOut(ctx context.Context, r *web.Request, commands map[tenant.ID]queue.Command) (map[tenant.ID]tenant.Record, map[tenant.ID]uint64, error) {
	now, address, agent := event.TimeOf(h.Now()), h.Proxies.ClientAddress(r), event.CutUserAgent(r.Get(fiber.HeaderUserAgent))
	for id, command := range commands {
		command.By, command.At, command.IP, command.UserAgent = r.Caller.Subject, now, address, agent
		commands[id] = command
	}
	receipt, sequences, err := h.Queue.Publisher.Submit(ctx, commands)
	if err != nil {
		return nil, nil, web.Unqueued(err)
	}
	if err := h.Queue.Progress.Wait(ctx, receipt); err != nil {
		kind := web.Unavailable
		if ctx.Err() != nil {
			kind = web.Timeout
		}
		return nil, nil, kind.Errorf("the change is queued, and will be made once a collector reaches it")
	}
	records, err := h.Tenants.ReadAll(ctx, slices.Collect(maps.Keys(commands)))
	return records, sequences, err
}

// submit is carryOut, but returns the records only if those show that each command is in force.
func (h Handler) submit(ctx context.Context, r *web.Request, commands map[tenant.ID]queue.Command) (map[tenant.ID]tenant.Record, error) {
	records, sequences, err := h.carryOut(ctx, r, commands)
	if err != nil {
		return nil, err
	}
	for id, command := range commands {
		if !h.inForce(records[id], command, h.Queue.Progress.OfTenant(id).PositionOf(sequences[id])) {
			return nil, notInForce(records[id], command)
		}
	}
	return records, nil
}

func (h Handler) inForce(record tenant.Record, command queue.Command, at position.Position) bool {
	switch command.Type {
	case queue.ResumeSealing:
		return record.Halt() == ""
	case queue.Erase:
		return record.Erasures.Requested >= at && !record.Policy.Deleted
	}
	return h.Plans().InForce(record, command.Change, at, command.At.Std())
}

func notInForce(record tenant.Record, command queue.Command) error {
	if record.Policy.Deleted {
		return web.Deleted(record.ID)
	}
	if command.IfRegistered && !record.Registered() {
		return notCreated(record.ID)
	}
	if rows := record.Chain.Unaccounted; rows != nil && command.Type == queue.ResumeSealing {
		advice := "delete them, or seal them as unaccounted for with acceptUnaccounted=true (--accept-unaccounted)"
		if command.AcceptUnaccounted {
			advice = "some have positions that the queue has not reached, so they can only be deleted"
		}
		return web.UnaccountedRows.Errorf("tenant %s has %s that no collector wrote: %s; %s", record.ID, english.Plural(int(rows.Count), "row", ""), rows, advice)
	}
	if command.Type == queue.DeleteTenant && record.Policy.LegalHold {
		return underHold(record.ID)
	}
	if reason := record.Halt(); reason != "" {
		return web.Unavailable.Errorf("the request is not in force for tenant %s, whose sealing has halted (%s); resume it on a collector that has the signing key", record.ID, reason)
	}
	return web.Unavailable.Errorf("the request is not in force for tenant %s; try again", record.ID)
}
