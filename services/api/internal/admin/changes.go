package admin

import (
	"context"
	"errors"
	"maps"
	"slices"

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
		change, err := h.Plans.ParseChange([]byte(body), record.Policy)
		if err != nil {
			return web.InvalidRequest.Errorf("%v", err)
		}
		return h.submitOne(ctx, r, record.ID, queue.Command{Type: queue.ChangeTenant, Change: change})
	})
}

// ResumeSealing goes on with a halted chain.
func (h Handler) ResumeSealing(r *web.Request) error {
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return h.notFound(record)
		}
		return h.submitOne(ctx, r, record.ID, queue.Command{Type: queue.ResumeSealing})
	})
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
		statuses[i] = h.Plans.Status(records[entry.ID], h.Now())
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
	commands := map[tenant.ID]queue.Command{}
	for i, entry := range entries {
		if entry.Err == nil {
			entry.Err = h.Plans.Check(entry.Change, records[entry.ID].Policy)
		}
		if entry.Err != nil {
			refused = append(refused, web.Refusal{Index: i, Problem: *event.Problemf(event.CodeInvalidField, "%v", entry.Err)})
		}
		commands[entry.ID] = queue.Command{Type: queue.ChangeTenant, Change: entry.Change}
	}
	if len(refused) > 0 {
		failure := web.InvalidRequest.Errorf("nothing was changed; entry %d: %s", refused[0].Index, refused[0].Message)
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
	return r.JSON(h.Plans.Status(records[id], h.Now()))
}

// submit has the tenants' lanes carry out their commands. It returns their records
// only if those show that each command is in force.
func (h Handler) submit(ctx context.Context, r *web.Request, commands map[tenant.ID]queue.Command) (map[tenant.ID]tenant.Record, error) {
	now, address, agent := event.TimeOf(h.Now()), h.Proxies.ClientAddress(r), event.CutUserAgent(r.Get(fiber.HeaderUserAgent))
	for id, command := range commands {
		command.By, command.At, command.IP, command.UserAgent = r.Caller.Subject, now, address, agent
		commands[id] = command
	}
	receipt, sequences, err := h.Queue.Publisher.Submit(ctx, commands)
	if err != nil {
		return nil, web.Unqueued(err)
	}
	if err := h.Queue.Progress.Wait(ctx, receipt); err != nil {
		kind := web.Unavailable
		if ctx.Err() != nil {
			kind = web.Timeout
		}
		return nil, kind.Errorf("the change is queued, and will be made once a collector reaches it")
	}
	records, err := h.Tenants.ReadAll(ctx, slices.Collect(maps.Keys(commands)))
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
	return h.Plans.InForce(record, command.Change, at, command.At.Std())
}

func notInForce(record tenant.Record, command queue.Command) error {
	if record.Policy.Deleted {
		return web.Deleted(record.ID)
	}
	if command.Type == queue.DeleteTenant && record.Policy.LegalHold {
		return underHold(record.ID)
	}
	if reason := record.Halt(); reason != "" {
		return web.Unavailable.Errorf("the request is not in force for tenant %s, whose sealing has halted (%s); resume it on a collector that has the signing key", record.ID, reason)
	}
	return web.Unavailable.Errorf("the request is not in force for tenant %s; try again, and check that the APIs and the collectors have the same --plans", record.ID)
}
