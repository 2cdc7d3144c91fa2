// Package admin is the routes under /admin: tenants, their erasures, and rejected events.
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
	"github.com/annals-io/annals/services/api/internal/web"
)

// Handler answers a platform's operators.
type Handler struct {
	Registry *registry.Registry
	Tenants  *registry.Cache
	Store    *store.Store
	Queue    *queue.Queue
	Plans    func() tenant.Plans
	Bodies   *web.Bodies
	DryRuns  *web.TenantLimiter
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

func (h Handler) notFound(record tenant.Record) error {
	return web.NotFound.Errorf("tenant %s has no events and was never registered; it would be on plan %q", record.ID, h.Plans().NameOf(record.Policy))
}

// ShowTenant answers with one tenant.
func (h Handler) ShowTenant(r *web.Request) error {
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return h.notFound(record)
		}
		status := h.Plans().Status(record, h.Now())
		if record.Moving() {
			progress, err := h.Store.Events.Move(record, h.Now()).Progress(ctx)
			if err != nil {
				return err
			}
			status.Progress = &progress
		}
		return r.JSON(status)
	})
}

// ListTenants answers with a page of tenants.
func (h Handler) ListTenants(r *web.Request) error {
	return h.withPage(r, func(context.Context, []tenant.Record) error { return nil })
}

// withPage answers with a page of tenants, after act has had its turn with their records.
func (h Handler) withPage(r *web.Request, act func(context.Context, []tenant.Record) error) error {
	limit, after := r.Args.Count("limit", limits.PageEvents, limits.PageEvents), r.Args.Text("cursor")
	if err := r.Parsed(); err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	records, err := h.Registry.List(ctx, tenant.ID(after), limit+1)
	if err == nil {
		err = act(ctx, records[:min(len(records), limit)])
	}
	if err != nil {
		return err
	}
	statuses := make([]tenant.Status, len(records))
	for i, record := range records {
		statuses[i] = h.Plans().Status(record, h.Now())
	}
	return r.JSON(pageOf(statuses, limit, func(last tenant.Status) string { return string(last.ID) }))
}

// ListRejected answers with a page of the events that were rejected.
func (h Handler) ListRejected(r *web.Request) error {
	name, page := r.Args.Text("tenantId"), filter.ParsePage(r.Args)
	r.Args.RefuseEmpty("tenantId")
	if err := r.Parsed(); err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	rejected, err := h.Store.Rejected.Page(ctx, name, page)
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
