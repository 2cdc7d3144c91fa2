package store

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/filter"
)

// Page returns a page of the events that f matches, and one more if there is one.
func (l Log) Page(ctx context.Context, f filter.Filter, page filter.Page) ([]event.Event, error) {
	span := f.Within(l.readable)
	if after := page.After; after != nil && page.Ascending {
		span.From = max(span.From, after.CreatedAt)
	} else if after != nil {
		span.To = min(span.To, after.CreatedAt)
	}
	var found []event.Event
	beyond, direction := ordering(page.Ascending)
	for _, window := range l.windows(span, page.Ascending) {
		var a args
		where := l.where(&a, f, window)
		if after := page.After; after != nil {
			where += " AND (created_at != " + a.time(after.CreatedAt) + " OR position " + beyond + " " + a.number(uint64(after.Position)) + ")"
		}
		sql := "SELECT " + eventColumns + " FROM audit_logs WHERE " + where +
			" ORDER BY created_at " + direction + ", position " + direction + " LIMIT " + a.number(uint64(page.Limit+1-len(found)))
		err := l.store.scanEvents(ctx, a.query(sql), func(e *event.Event) error {
			found = append(found, *e)
			return nil
		})
		if err != nil || len(found) > page.Limit {
			return found, err
		}
	}
	return found, nil
}

// windows cuts a span into the pieces that a page looks in, nearest first.
func (l Log) windows(span filter.Span, ascending bool) []filter.Span {
	if span.Empty() {
		return nil
	}
	_ = time.Hour
	return []filter.Span{span}
}

func ordering(ascending bool) (beyond, direction string) {
	if ascending {
		return ">", "ASC"
	}
	return "<", "DESC"
}
