package read

import (
	"context"
	"encoding/json"
	"io"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/facets"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Queries answers the reads that end within the time limit.
type Queries struct{ Logs }

// Narrowing is what a route adds to the caller's filter.
type Narrowing func(*web.Request, *filter.Filter)

// InPath keeps to the events whose field is a value in the path.
func InPath(field filter.Field, name string) Narrowing {
	return func(r *web.Request, f *filter.Filter) { f.Require(field, r.PathValue(name)) }
}

// AuthEvents keeps to auth events.
func AuthEvents(_ *web.Request, f *filter.Filter) { f.Require(filter.Action, event.AuthPrefix+"*") }

// List returns the handler of a list.
func (q Queries) List(narrowings ...Narrowing) func(*web.Request) error {
	return func(r *web.Request) error {
		f, page, withTotal := filter.Parse(r.Args), filter.ParsePage(r.Args), r.Args.Bool("includeTotal", false)
		for _, narrow := range narrowings {
			narrow(r, &f)
		}
		return q.ofAny(r, func(ctx context.Context, events store.Reader, w io.Writer) error {
			list, end := newItems(w), pageEnd{}
			next, err := events.Page(ctx, f, page, list.addEvent)
			if next != nil {
				end.NextCursor = new(next.String())
			}
			if withTotal && err == nil {
				end.Total = new(uint64)
				*end.Total, err = events.Count(ctx, f)
			}
			if err != nil {
				return err
			}
			return list.end(end)
		})
	}
}

// One answers with the event that has an id: the newest, or the one at createdAt.
func (q Queries) One(r *web.Request) error {
	id, span := r.PathValue("id"), filter.ParseInstant(r.Args, "createdAt")
	return q.ofTenant(r, func(ctx context.Context, log store.Log, w io.Writer) error {
		e, err := log.Find(ctx, id, span)
		if err != nil {
			return err
		}
		if e == nil {
			return web.NotFound.Errorf("no event has the id %.140q", id)
		}
		_, err = w.Write(e.AppendJSON(nil))
		return err
	})
}

// Count answers with stats.
func (q Queries) Count(r *web.Request) error {
	f, question := filter.Parse(r.Args), stats.ParseRequest(r.Args)
	return q.ofAny(r, func(ctx context.Context, events store.Reader, w io.Writer) error {
		report, err := events.Stats(ctx, f, question)
		if err != nil {
			return err
		}
		body, err := json.Marshal(report)
		if err == nil {
			_, err = w.Write(body)
		}
		return err
	})
}

// Facets answers with a field's values.
func (q Queries) Facets(r *web.Request) error {
	f, question := filter.Parse(r.Args), facets.ParseRequest(r.Args)
	return q.ofAny(r, func(ctx context.Context, events store.Reader, w io.Writer) error {
		list, end := newItems(w), pageEnd{}
		next, err := events.Facets(ctx, f, question, func(facet facets.Facet) error { return list.add(facet) })
		if err != nil {
			return err
		}
		if next != nil {
			end.NextCursor = new(question.Encode(*next))
		}
		return list.end(end)
	})
}

// Checkpoint answers with the tenant's latest seal.
func (q Queries) Checkpoint(r *web.Request) error {
	if r.Caller.Only.IsSet() {
		return errRestricted
	}
	return q.ofTenantAs(r, proving, q.Access.Tenants.Current, func(ctx context.Context, log store.Log, w io.Writer) error {
		line, err := q.Store.Seals.LatestOf(ctx, log.Tenant())
		if err != nil {
			return err
		}
		if line == nil {
			return web.NotFound.Errorf("the tenant has no seal yet")
		}
		_, err = w.Write(line)
		return err
	})
}

// Tenant shows a tenant its own plan and retention.
func (q Queries) Tenant(r *web.Request) error {
	record, err := q.Access.authorise(r, viewing)
	if err != nil {
		return err
	}
	return r.JSON(struct {
		tenant.Status
		// Registered is false for an id that has had neither an event nor a plan.
		Registered bool `json:"registered"`
	}{q.Access.Plans().Status(record, q.Now()), record.Registered()})
}
