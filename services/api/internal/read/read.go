package read

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Queries answers the reads that end within the time limit.
type Queries struct {
	Runner
	Queue *queue.Queue
	Stats *store.StatsCache
}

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
		return q.run(r, func(ctx context.Context, log store.Log, w io.Writer) error {
			out := bufio.NewWriterSize(w, 64<<10)
			separator := ""
			fmt.Fprint(out, `{"items":[`)
			log = log.Arriving(q.Queue.Heard(queue.LaneOf(log.Tenant())).Busy[log.Tenant()])
			next, err := log.Page(ctx, f, page, func(e *event.Event) error {
				_, err := out.Write(e.AppendJSON(append(out.AvailableBuffer(), separator...)))
				separator = ","
				return err
			})
			if err != nil {
				return err
			}
			cursor := "null"
			if next != nil {
				cursor = strconv.Quote(next.String())
			}
			fmt.Fprintf(out, `],"nextCursor":%s`, cursor)
			if withTotal {
				total, err := log.Count(ctx, f)
				if err != nil {
					return err
				}
				fmt.Fprintf(out, `,"total":%d`, total)
			}
			fmt.Fprint(out, "}")
			return out.Flush()
		})
	}
}

// One answers with the newest event that has an id.
func (q Queries) One(r *web.Request) error {
	id := r.PathValue("id")
	return q.run(r, func(ctx context.Context, log store.Log, w io.Writer) error {
		e, err := log.Find(ctx, id)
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
	return q.run(r, func(ctx context.Context, log store.Log, w io.Writer) error {
		report, err := q.Stats.Stats(ctx, log, q.settled(log.Tenant()), f, question)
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

// settled returns the position through which a tenant's lane is stored, or 0 if no
// collector has said so lately. With none at work, the database may be being replaced.
func (q Queries) settled(id tenant.ID) position.Position {
	const maxSilence = 5 * time.Second
	lane := q.Queue.Heard(queue.LaneOf(id))
	if lane.Epoch == 0 || time.Since(lane.At) > maxSilence {
		return 0
	}
	return position.Through(lane.Epoch, lane.Done)
}

// Checkpoint answers with the tenant's latest seal.
func (q Queries) Checkpoint(r *web.Request) error {
	return q.run(r, func(ctx context.Context, log store.Log, w io.Writer) error {
		line, err := log.LatestSeal(ctx)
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
	record, err := q.Access.authorise(r)
	if err != nil {
		return err
	}
	return r.JSON(q.Access.Plans.Status(record, q.Now()))
}
