package read

import (
	"bytes"
	"context"
	"strconv"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Queries answers the reads that end within the time limit.
type Queries struct {
	Access  Access
	Store   *store.Store
	Limiter *web.TenantLimiter
	Now     func() time.Time
}

// Narrowing is what a route adds to the caller's filter.
type Narrowing func(*web.Request, *filter.Filter)

// InPath keeps to the events whose field is a value in the path.
func InPath(field filter.Field, name string) Narrowing {
	return func(r *web.Request, f *filter.Filter) { f.Require(field, r.PathValue(name)) }
}

// AuthEvents keeps to auth events.
func AuthEvents(_ *web.Request, f *filter.Filter) { f.Require(filter.Action, event.AuthPrefix+"*") }

// run runs a read of the request's tenant, in its turn and within the time limit.
func (q Queries) run(r *web.Request, read func(context.Context, store.Log) error) error {
	record, err := q.Access.authorise(r)
	if err != nil {
		return err
	}
	done, err := q.Limiter.Take(r.UserContext(), record.ID, 1)
	if err != nil {
		return err
	}
	defer done()
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	return read(ctx, q.Store.Log(record, q.Now()))
}

// List returns the handler of a list.
func (q Queries) List(narrowings ...Narrowing) func(*web.Request) error {
	return func(r *web.Request) error {
		f, page, withTotal := filter.Parse(r.Args), filter.ParsePage(r.Args), r.Args.Bool("includeTotal", false)
		for _, narrow := range narrowings {
			narrow(r, &f)
		}
		return q.run(r, func(ctx context.Context, log store.Log) error {
			body := []byte(`{"items":[`)
			next, err := log.Page(ctx, f, page, func(e *event.Event) error {
				body = append(e.AppendJSON(body), ',')
				return nil
			})
			if err != nil {
				return err
			}
			body = append(bytes.TrimSuffix(body, []byte(",")), `],"nextCursor":`...)
			if next == nil {
				body = append(body, "null"...)
			} else {
				body = strconv.AppendQuote(body, next.String())
			}
			if withTotal {
				total, err := log.Count(ctx, f)
				if err != nil {
					return err
				}
				body = strconv.AppendUint(append(body, `,"total":`...), total, 10)
			}
			return r.Type("json").Send(append(body, '}'))
		})
	}
}

// One answers with the newest event that has an id.
func (q Queries) One(r *web.Request) error {
	id := r.PathValue("id")
	return q.run(r, func(ctx context.Context, log store.Log) error {
		e, err := log.Find(ctx, id)
		if err != nil {
			return err
		}
		if e == nil {
			return web.NotFound.Errorf("no event has the id %.140q", id)
		}
		return r.Type("json").Send(e.AppendJSON(nil))
	})
}

// Stats answers with counts.
func (q Queries) Stats(r *web.Request) error {
	f, question := filter.Parse(r.Args), stats.ParseRequest(r.Args)
	return q.run(r, func(ctx context.Context, log store.Log) error {
		report, err := log.Stats(ctx, f, question)
		if err != nil {
			return err
		}
		return r.JSON(report)
	})
}

// Checkpoint answers with the tenant's latest seal.
func (q Queries) Checkpoint(r *web.Request) error {
	return q.run(r, func(ctx context.Context, log store.Log) error {
		line, err := log.LatestSeal(ctx)
		if err != nil {
			return err
		}
		if line == nil {
			return web.NotFound.Errorf("the tenant has no seal yet")
		}
		return r.Type("json").Send(line)
	})
}

// Tenant shows a tenant its own plan and retention.
func (q Queries) Tenant(r *web.Request) error {
	record, err := q.Access.authorise(r)
	if err != nil {
		return err
	}
	return r.JSON(q.Access.Plans.Status(record, q.Now()))
}
