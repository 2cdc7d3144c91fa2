package store

import (
	"context"
	"errors"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/facets"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/counting"
	"github.com/annals-io/annals/internal/store/internal/scope"
)

// Reader is what can be asked both of a Log and of AllLogs.
type Reader interface {
	Page(context.Context, filter.Filter, filter.Page, func(*event.Event) error) (*filter.Cursor, error)
	Count(context.Context, filter.Filter) (uint64, error)
	Stats(context.Context, filter.Filter, stats.Request) (stats.Report, error)
	Facets(context.Context, filter.Filter, facets.Request, func(facets.Facet) error) (*facets.Cursor, error)
}

// reader is a Reader of the events in one view.
type reader struct{ view scope.View }

// AllLogs returns every tenant's readable events as they stand at now, within the filter
// of a platform token. It refuses any other token.
func (t Events) AllLogs(ctx context.Context, caller auth.Caller, now time.Time) (Reader, error) {
	if !caller.Platform() {
		return nil, errors.New("a tenant's token cannot read across tenants")
	}
	view, err := scope.OfEveryTenant(ctx, t.shards, caller.Only.Filter(), now)
	return reader{view}, err
}

// Count returns how many events f matches.
func (r reader) Count(ctx context.Context, f filter.Filter) (uint64, error) {
	return counting.Count(ctx, r.view, f)
}

// Stats counts the events that f matches by time, action, entity type and user.
func (r reader) Stats(ctx context.Context, f filter.Filter, request stats.Request) (stats.Report, error) {
	return counting.Stats(ctx, r.view, f, request)
}

// Facets visits a page of a field's values, and returns the cursor of the next page, if there is one.
func (r reader) Facets(ctx context.Context, f filter.Filter, request facets.Request, visit func(facets.Facet) error) (*facets.Cursor, error) {
	return counting.Facets(ctx, r.view, f, request, visit)
}
