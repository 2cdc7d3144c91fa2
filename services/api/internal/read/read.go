package api

import (
	"bytes"
	"context"
	"strconv"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store"
)

// narrowing is what a route adds to the caller's filter.
type narrowing func(*request, *filter.Filter)

func inPath(field filter.Field, name string) narrowing {
	return func(r *request, f *filter.Filter) { f.Require(field, r.pathValue(name)) }
}

func authEvents(_ *request, f *filter.Filter) { f.Require(filter.Action, event.AuthPrefix+"*") }

// query runs a read of the request's tenant, in its turn and within the time limit.
func (s *server) query(r *request, read func(context.Context, store.Log) error) error {
	record, err := s.readable(r)
	if err != nil {
		return err
	}
	done, err := s.queries.take(s.ctx, record.ID, 1)
	if err != nil {
		return err
	}
	defer done()
	ctx, cancel := s.queryContext()
	defer cancel()
	return read(ctx, s.Store.Log(record, s.Now()))
}

func (s *server) list(narrowings ...narrowing) func(*request) error {
	return func(r *request) error {
		f, page, withTotal := filter.Parse(r.params), filter.ParsePage(r.params), r.params.Bool("includeTotal", false)
		for _, narrow := range narrowings {
			narrow(r, &f)
		}
		return s.query(r, func(ctx context.Context, log store.Log) error {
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

func (s *server) one(r *request) error {
	id := r.pathValue("id")
	return s.query(r, func(ctx context.Context, log store.Log) error {
		e, err := log.Find(ctx, id)
		if err != nil {
			return err
		}
		if e == nil {
			return notFound.f("no event has the id %.140q", id)
		}
		return r.Type("json").Send(e.AppendJSON(nil))
	})
}

func (s *server) stats(r *request) error {
	f, question := filter.Parse(r.params), stats.ParseRequest(r.params)
	return s.query(r, func(ctx context.Context, log store.Log) error {
		report, err := log.Stats(ctx, f, question)
		if err != nil {
			return err
		}
		return r.JSON(report)
	})
}
