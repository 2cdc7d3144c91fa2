// Package admin is the routes under /admin: tenants, and rejected events.
package admin

import (
	"context"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Handler answers a platform's operators.
type Handler struct {
	Registry *registry.Registry
	Tenants  *registry.Cache
	Store    *store.Store
	Queue    *queue.Queue
	Plans    tenant.Plans
	Bodies   *web.Bodies
	Proxies  web.Proxies
	Now      func() time.Time
}

// withTenant runs a request about the tenant in the path.
func (h Handler) withTenant(r *web.Request, act func(context.Context, tenant.Record) error) error {
	name := r.PathValue("id")
	if err := r.Parsed(); err != nil {
		return err
	}
	id, err := web.ParseTenant(name)
	if err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	record, err := h.Tenants.Read(ctx, id)
	if err != nil {
		return err
	}
	return act(ctx, record)
}

// ShowTenant answers with one tenant.
func (h Handler) ShowTenant(r *web.Request) error {
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return web.NotFound.Errorf("tenant %s has no events and was never registered; it would be on plan %q", record.ID, h.Plans.NameOf(record.Policy))
		}
		status := h.Plans.Status(record, h.Now())
		if record.Moving() {
			progress, err := h.Store.Log(record, h.Now()).Progress(ctx)
			if err != nil {
				return err
			}
			status.Progress = &progress
		}
		return r.JSON(status)
	})
}

// ChangeTenant creates or changes a tenant.
func (h Handler) ChangeTenant(r *web.Request) error {
	body, done, err := h.Bodies.Read(r)
	if err != nil {
		return err
	}
	defer done()
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		change, err := h.Plans.ParseChange([]byte(body), record.Policy)
		if err != nil {
			return web.InvalidRequest.Errorf("%v", err)
		}
		return h.submit(ctx, r, record.ID, queue.Command{Type: queue.ChangeTenant, Change: change})
	})
}

// ResumeSealing goes on with a halted chain.
func (h Handler) ResumeSealing(r *web.Request) error {
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return web.NotFound.Errorf("tenant %s has no events and was never registered", record.ID)
		}
		return h.submit(ctx, r, record.ID, queue.Command{Type: queue.ResumeSealing})
	})
}

// submit has the tenant's lane carry out a command, and answers with the result.
// The answer is a 200 only if the registry shows that it is in force.
func (h Handler) submit(ctx context.Context, r *web.Request, id tenant.ID, command queue.Command) error {
	command.By, command.At = r.Caller.Subject, event.TimeOf(h.Now())
	command.IP, command.UserAgent = h.Proxies.ClientAddress(r), event.CutUserAgent(r.Get(fiber.HeaderUserAgent))
	receipt, err := h.Queue.Submit(ctx, id, command)
	if err != nil {
		return web.Unqueued(err)
	}
	if h.Queue.Wait(ctx, receipt) != nil {
		return web.Timeout.Errorf("the change is queued, and will be made once a collector reaches it")
	}
	record, err := h.Tenants.Read(ctx, id)
	if err != nil {
		return err
	}
	lane := queue.LaneOf(id)
	if !h.inForce(record, command, h.Queue.Progress(lane).PositionOf(receipt[lane])) {
		return notInForce(record)
	}
	return r.JSON(h.Plans.Status(record, h.Now()))
}

func (h Handler) inForce(record tenant.Record, command queue.Command, at position.Position) bool {
	if command.Type == queue.ResumeSealing {
		return record.Halt() == ""
	}
	return h.Plans.InForce(record, command.Change, at, command.At.Std())
}

func notInForce(record tenant.Record) error {
	if reason := record.Halt(); reason != "" {
		return web.Unavailable.Errorf("the request is not in force for tenant %s, whose sealing has halted (%s); resume it on a collector that has the signing key", record.ID, reason)
	}
	return web.Unavailable.Errorf("the request is not in force for tenant %s; try again, and check that the APIs and the collectors have the same --plans", record.ID)
}

// ListTenants answers with a page of tenants.
func (h Handler) ListTenants(r *web.Request) error {
	limit, after := r.Args.Count("limit", limits.PageEvents, limits.PageEvents), r.Args.Text("cursor")
	if err := r.Parsed(); err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	records, err := h.Registry.List(ctx, tenant.ID(after), limit+1)
	if err != nil {
		return err
	}
	statuses := make([]tenant.Status, len(records))
	for i, record := range records {
		statuses[i] = h.Plans.Status(record, h.Now())
	}
	return r.JSON(pageOf(statuses, limit, func(last tenant.Status) string { return string(last.ID) }))
}

// ListRejected answers with a page of the events that were set aside.
func (h Handler) ListRejected(r *web.Request) error {
	name, page := r.Args.Text("tenantId"), filter.ParsePage(r.Args)
	if err := r.Parsed(); err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	rejected, err := h.Store.Rejected(ctx, name, page)
	if err != nil {
		return err
	}
	return r.JSON(pageOf(rejected, page.Limit, func(last event.Rejected) string { return filter.Cursor{Position: last.Position}.String() }))
}

// pageOf takes items that may hold one more than the limit.
func pageOf[T any](items []T, limit int, cursorOf func(T) string) fiber.Map {
	if len(items) <= limit {
		return fiber.Map{"items": items, "nextCursor": nil}
	}
	return fiber.Map{"items": items[:limit], "nextCursor": cursorOf(items[limit-1])}
}
