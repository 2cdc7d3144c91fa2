package store

import (
	"context"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/filter"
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
	for _, window := range l.windows(f, span, page) {
		var a args
		where := l.where(&a, f, window)
		if after := page.After; after != nil {
			where += " AND (created_at != " + a.time(after.CreatedAt) + " OR position " + beyond + " " + a.number(uint64(after.Position)) + ")"
		}
		sql := "SELECT " + eventColumns + " FROM audit_logs WHERE " + where +
			" ORDER BY created_at " + direction + ", position " + direction + " LIMIT " + a.number(uint64(page.Limit+1-found))
		err = l.shard.scanEvents(ctx, a.query(sql), func(e *event.Event) error {
			if found++; found > page.Limit {
				next = &last
				return nil
			}
			last = filter.Cursor{CreatedAt: e.CreatedAt, Position: e.Position}
			return visit(e)
		})
		if err != nil || next != nil {
			break
		}
	}
	return next, err
}

// windows cuts a span into the pieces that a page looks in. The nearest day
// fills most pages of a large tenant, and its parts are few.
func (l Log) windows(f filter.Filter, span filter.Span, page filter.Page) []filter.Span {
	const day = 24 * time.Hour
	near, far := span, span
	switch {
	case slices.ContainsFunc(f.Matches, selective), page.Ascending && page.After == nil:
		far.To = filter.NoStart
	case page.Ascending:
		near.To = min(span.To, span.From.Add(day))
		far.From = near.To + 1
	default:
		near.From = max(span.From, min(span.To, l.now).Add(-day))
		far.To = near.From - 1
	}
	return slices.DeleteFunc([]filter.Span{near, far}, filter.Span.Empty)
}

// selective reports a match that seldom fills a page.
func selective(m filter.Match) bool {
	return m.Field == filter.ID || m.Field == filter.EntityID || m.Field == filter.RequestID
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
