package admin

import (
	"context"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Erase asks for an erasure or, in a dry run, says what it would change.
func (h Handler) Erase(r *web.Request) error {
	dryRun := r.Args.Bool("dryRun", false)
	body, done, err := h.Bodies.Read(r)
	if err != nil {
		return err
	}
	request, err := erasure.ParseRequest([]byte(body))
	done()
	if err != nil {
		return web.InvalidRequest.Errorf("%v", err)
	}
	return h.withErasable(r, func(ctx context.Context, record tenant.Record) error {
		if dryRun {
			return h.count(r, record, request)
		}
		records, err := h.submit(ctx, r, map[tenant.ID]queue.Command{record.ID: {Type: queue.Erase, Erasure: request}})
		if err != nil {
			return err
		}
		r.Status(fiber.StatusAccepted)
		return h.show(ctx, r, records[record.ID], request.ID)
	})
}

// count reads the whole log, and so has no time limit, like an export.
func (h Handler) count(r *web.Request, record tenant.Record, request erasure.Request) error {
	done, err := h.DryRuns.Take(r.UserContext(), record.ID, 1)
	if err != nil {
		return err
	}
	defer done()
	ctx, stop := r.UntilHangUp()
	defer stop()
	preview, err := request.Preview(func(visit func(*event.Event) error) error {
		return h.Store.Events.Log(record, filter.Everything(), h.Now()).Scan(ctx, filter.Everything(), visit)
	})
	if err != nil {
		return err
	}
	return r.JSON(preview)
}

// DeleteTenant offboards a tenant, after a grace period.
func (h Handler) DeleteTenant(r *web.Request) error {
	graceDays := r.Args.Number("graceDays", tenant.DefaultGraceDays, 0, limits.GraceDays)
	return h.withErasable(r, func(ctx context.Context, record tenant.Record) error {
		r.Status(fiber.StatusAccepted)
		change := tenant.Change{Deletion: tenant.NewDeletion(r.Caller.Subject, graceDays, h.Now())}
		return h.submitOne(ctx, r, record.ID, queue.Command{Type: queue.DeleteTenant, Change: change})
	})
}

// withErasable is withTenant for one that exists and is under no hold, by all that was accepted so far.
func (h Handler) withErasable(r *web.Request, act func(context.Context, tenant.Record) error) error {
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if h.Queue.Progress.CatchUp(ctx, record.ID) != nil {
			return web.Unavailable.Errorf("nothing was changed, as the tenant's queued events are not being stored; try again")
		}
		record, err := h.Tenants.Read(ctx, record.ID)
		switch {
		case err != nil:
			return err
		case !record.Registered():
			return h.notFound(record)
		case record.Policy.Deleted:
			return web.Deleted(record.ID)
		case record.Policy.LegalHold:
			return underHold(record.ID)
		}
		return act(ctx, record)
	})
}

func underHold(id tenant.ID) error {
	return web.LegalHold.Errorf("tenant %s is under legal hold, so nothing of it can be erased until that is lifted", id)
}

// ShowErasure answers with one erasure.
func (h Handler) ShowErasure(r *web.Request) error {
	id := r.PathValue("erasure")
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error { return h.show(ctx, r, record, id) })
}

func (h Handler) show(ctx context.Context, r *web.Request, record tenant.Record, id string) error {
	entries, err := h.Store.Erasures.Of(record).Find(ctx, id)
	if err != nil {
		return err
	}
	if entries[id] == nil {
		return web.NotFound.Errorf("tenant %s has no erasure with that id", record.ID)
	}
	return r.JSON(erasure.StatusOf(entries[id], record))
}

// ListErasures answers with a page of a tenant's erasures.
func (h Handler) ListErasures(r *web.Request) error {
	page := filter.ParsePage(r.Args)
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return h.notFound(record)
		}
		entries, err := h.Store.Erasures.Of(record).Page(ctx, page)
		if err != nil {
			return err
		}
		ids := make([]string, len(entries))
		for i, entry := range entries {
			ids[i] = entry.Status.ID
		}
		withLate, err := h.Store.Erasures.Of(record).Find(ctx, ids...)
		if err != nil {
			return err
		}
		statuses := make([]erasure.Status, len(entries))
		for i, entry := range entries {
			statuses[i] = entry.StatusIn(record)
			if all := withLate[ids[i]]; len(all) > 1 && ids[i] != "" {
				statuses[i] = erasure.StatusOf(all, record)
			}
		}
		return r.JSON(pageOf(statuses, page.Limit, func(erasure.Status) string { return filter.Cursor{Position: entries[page.Limit-1].Position}.String() }))
	})
}
