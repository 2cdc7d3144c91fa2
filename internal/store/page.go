package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
)

// maxPageColumnBytes bounds what a page holds of one column at a time. It has room for the largest diff.
const maxPageColumnBytes = limits.DiffBytes + 1<<20

// pager is one page on its way.
type pager struct {
	view   scope.View
	filter filter.Filter
	// page.After follows the events as they are visited.
	page  filter.Page
	visit func(*event.Event) error
	found int
	// byArrival orders the events by position alone.
	byArrival bool
	// blockRows is 0 for as many as ClickHouse likes.
	blockRows int
}

// Page visits a page of the events that f matches, in flat memory, and returns
// the cursor of the next, if there is one.
func (r reader) Page(ctx context.Context, f filter.Filter, page filter.Page, visit func(*event.Event) error) (next *filter.Cursor, err error) {
	span := f.Within(r.view.Readable)
	if after := page.After; after != nil && page.Ascending {
		span.From = max(span.From, after.CreatedAt)
	} else if after != nil {
		span.To = min(span.To, after.CreatedAt)
	}
	p := pager{view: r.view, filter: f, page: page, visit: visit}
	for w := firstWindow(r.view.Narrow(f), span, page, r.view.Now); !w.Empty(); w = w.next(p.found, page.Limit+1) {
		if err := p.read(ctx, w.Span); err != nil {
			return nil, err
		}
		if p.found > page.Limit {
			return p.page.After, nil
		}
	}
	return nil, nil
}

// read goes on in smaller blocks whenever one is too large. ClickHouse sizes a
// sorted result's blocks by rows alone, and small ones would slow every page.
func (p *pager) read(ctx context.Context, span filter.Span) error {
	for {
		err := p.query(ctx, span)
		if !errors.Is(err, errBlockTooLarge) || p.blockRows == 1 {
			return err
		}
		p.blockRows = max(cmp.Or(p.blockRows, p.page.Limit)/8, 1)
	}
}

func (p *pager) query(ctx context.Context, span filter.Span) error {
	a := conn.OneThread()
	if p.byArrival {
		// That is not the table's order. Once a page's worth is found, by_arrival skips the granules of later events.
		a.Set("use_skip_indexes_on_data_read", 1).Set("use_top_k_dynamic_filtering", 1).Set("use_skip_indexes_for_top_k", 1)
	} else {
		// The indexes pick the granules before any is read, those are read in order,
		// and no part is read ahead. Each default would read several times as many.
		a.Set("use_skip_indexes_on_data_read", 0).Set("use_top_k_dynamic_filtering", 0).Set("read_in_order_use_buffering", 0)
	}
	if p.blockRows > 0 {
		// Columns that are read lazily come in one block, whatever its size.
		a.Set("max_block_size", p.blockRows).Set("query_plan_optimize_lazy_materialization", 0)
	}
	sql := "SELECT " + eventColumns + " FROM " + p.view.Table + " WHERE " + p.view.Where(a, p.filter, span) + p.rest(a) + " LIMIT " + a.Number(uint64(p.page.Limit+1-p.found))
	return eventScan{maxBytes: maxPageColumnBytes}.run(ctx, p.view.Server, a.Query(sql), func(e *event.Event) error {
		p.found++
		if p.found > p.page.Limit {
			return nil
		}
		p.page.After = &filter.Cursor{CreatedAt: e.CreatedAt, Position: e.Position}
		return p.visit(e)
	})
}

// rest returns the condition for what follows the cursor, and the order.
func (p *pager) rest(a *conn.Args) string {
	after := p.page.After
	beyond, direction := ordering(p.page.Ascending)
	order := " ORDER BY created_at " + direction + ", position " + direction
	switch {
	case p.byArrival:
		return " AND position > " + a.Number(uint64(after.Position)) + " ORDER BY position"
	case after == nil:
		return order
	}
	return " AND (created_at " + beyond + " " + a.Time(after.CreatedAt) + " OR created_at = " + a.Time(after.CreatedAt) + " AND position " + beyond + " " + a.Number(uint64(after.Position)) + ")" + order
}

// Find returns the newest event with an id in a span, or nil.
func (l Log) Find(ctx context.Context, id string, span filter.Span) (found *event.Event, err error) {
	f := filter.Everything()
	f.Span = span
	f.Require(filter.ID, id)
	_, err = l.Page(ctx, f, filter.Page{Limit: 1}, func(e *event.Event) error {
		found = new(*e)
		return nil
	})
	return found, err
}

func ordering(ascending bool) (beyond, direction string) {
	if ascending {
		return ">", "ASC"
	}
	return "<", "DESC"
}
