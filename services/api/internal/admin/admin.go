package api

import (
	"context"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

// ownTenant shows a tenant its own plan and retention.
func (s *server) ownTenant(r *request) error {
	record, err := s.readable(r)
	if err != nil {
		return err
	}
	return r.JSON(s.Plans.Status(record, s.Now()))
}

// administer runs a request about the tenant in the path.
func (s *server) administer(r *request, act func(context.Context, tenant.Record) error) error {
	name := r.pathValue("id")
	if err := r.parsed(); err != nil {
		return err
	}
	id, err := parseTenant(name)
	if err != nil {
		return err
	}
	ctx, cancel := s.queryContext()
	defer cancel()
	record, err := s.registry.read(ctx, id)
	if err != nil {
		return err
	}
	return act(ctx, record)
}

func (s *server) showTenant(r *request) error {
	return s.administer(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return notFound.f("tenant %s has no events and was never registered; it would be on plan %q", record.ID, s.Plans.NameOf(record.Policy))
		}
		status := s.Plans.Status(record, s.Now())
		if record.Moving() {
			progress, err := s.Store.Log(record, s.Now()).Progress(ctx)
			if err != nil {
				return err
			}
			status.Progress = &progress
		}
		return r.JSON(status)
	})
}

func (s *server) changeTenant(r *request) error {
	body, done, err := s.readBody(r)
	if err != nil {
		return err
	}
	defer done()
	return s.administer(r, func(ctx context.Context, record tenant.Record) error {
		change, err := s.Plans.ParseChange([]byte(body), record.Policy)
		if err != nil {
			return invalidRequest.f("%v", err)
		}
		return s.order(ctx, r, record.ID, queue.Order{Change: change})
	})
}

func (s *server) resumeSealing(r *request) error {
	return s.administer(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return notFound.f("tenant %s has no events and was never registered", record.ID)
		}
		return s.order(ctx, r, record.ID, queue.Order{Resume: true})
	})
}

// order has the tenant's lane carry out an order, and answers with the result.
func (s *server) order(ctx context.Context, r *request, id tenant.ID, order queue.Order) error {
	order.By, order.At = r.caller.Subject, event.TimeOf(s.Now())
	receipt, err := s.Queue.Order(ctx, id, order)
	if err != nil {
		return s.unqueued(err)
	}
	if s.Queue.Wait(ctx, receipt) != nil {
		return timeout.f("the change is queued, and will be made once a collector reaches it")
	}
	record, err := s.registry.read(ctx, id)
	if err != nil {
		return err
	}
	return r.JSON(s.Plans.Status(record, s.Now()))
}

func (s *server) listTenants(r *request) error {
	limit, after := r.params.Count("limit", limits.PageEvents, limits.PageEvents), r.params.Text("cursor")
	if err := r.parsed(); err != nil {
		return err
	}
	ctx, cancel := s.queryContext()
	defer cancel()
	records, err := s.Store.Tenants(ctx, tenant.ID(after), limit+1)
	if err != nil {
		return err
	}
	statuses := make([]tenant.Status, len(records))
	for i, record := range records {
		statuses[i] = s.Plans.Status(record, s.Now())
	}
	return r.JSON(pageOf(statuses, limit, func(last tenant.Status) string { return string(last.ID) }))
}

func (s *server) listRejected(r *request) error {
	name, page := r.params.Text("tenantId"), filter.ParsePage(r.params)
	if err := r.parsed(); err != nil {
		return err
	}
	ctx, cancel := s.queryContext()
	defer cancel()
	rejected, err := s.Store.Rejected(ctx, name, page)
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
