package store

import (
	"context"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
)

// Page visits a page of the events that f matches, and returns the cursor of
// the next, if there is one.
func (l Log) Page(ctx context.Context, f filter.Filter, page filter.Page, visit func(*event.Event) error) (next *filter.Cursor, err error) {
	span := f.Within(l.readable)
	if after := page.After; after != nil && page.Ascending {
		span.From = max(span.From, after.CreatedAt)
	} else if after != nil {
		span.To = min(span.To, after.CreatedAt)
	}
	var (
		found int
		last  filter.Cursor
	)
	beyond, direction := ordering(page.Ascending)
	for w := firstWindow(f, span, page, l.now); err == nil && next == nil && !w.Empty(); w = w.next(found, page.Limit+1) {
		var a conn.Args
		// The indexes pick the granules before any is read, and those are read in
		// order. Either default would read several times as many.
		a.Set("use_skip_indexes_on_data_read", 0).Set("use_top_k_dynamic_filtering", 0)
		where := l.where(&a, f, w.Span)
		if after := page.After; after != nil {
			where += " AND (created_at != " + a.Time(after.CreatedAt) + " OR position " + beyond + " " + a.Number(uint64(after.Position)) + ")"
		}
		sql := "SELECT " + eventColumns + " FROM audit_logs WHERE " + where +
			" ORDER BY created_at " + direction + ", position " + direction + " LIMIT " + a.Number(uint64(page.Limit+1-found))
		err = scanEvents(ctx, l.shard, a.Query(sql), func(e *event.Event) error {
			if found++; found > page.Limit {
				next = &last
				return nil
			}
			last = filter.Cursor{CreatedAt: e.CreatedAt, Position: e.Position}
			return visit(e)
		})
	}
	return next, err
}

// Find returns the newest event with an id, or nil.
func (l Log) Find(ctx context.Context, id string) (found *event.Event, err error) {
	f := filter.Everything()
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
