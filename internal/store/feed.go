package store

import (
	"context"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Feed visits up to limit of the events that f matches and that arrived after a position, in
// that order. All of the tenant's must be stored through another, which is as far as it goes.
// It returns how far it has read, and whether more are there already.
func (l Log) Feed(ctx context.Context, f filter.Filter, after, through position.Position, limit int, visit func(*event.Event) error) (last position.Position, more bool, err error) {
	p := pager{filter: f, page: filter.Page{Limit: limit, After: &filter.Cursor{Position: after}}, visit: visit, byArrival: true}
	if span := f.Within(l.view.Readable); !span.Empty() {
		for _, end := range feedStops(after, through) {
			p.view = l.Through(end).view
			if err := p.read(ctx, span); err != nil {
				return 0, false, err
			}
			if p.found > limit {
				return p.page.After.Position, true, nil
			}
		}
	}
	return max(after, through), false, nil
}

// feedStops returns how far each query of a page looks. A poller that is far behind
// tries the next few messages first, so that a large tenant's later parts stay closed.
func feedStops(after, through position.Position) []position.Position {
	const nearMessages, farMessages = 16, 512
	if after.Later(farMessages) < through {
		return []position.Position{after.Later(nearMessages), through}
	}
	return []position.Position{through}
}

// Arrivals visits each tenant that has an event after a position, with its last.
func (t Events) Arrivals(ctx context.Context, after position.Position, visit func(tenant.ID, position.Position)) error {
	return t.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		var (
			a    = conn.OneThread()
			id   string
			last uint64
		)
		return shard.Each(ctx, a, "SELECT tenant_id, max(position) FROM audit_logs WHERE position > "+a.Number(uint64(after))+" GROUP BY tenant_id", []any{&id, &last}, func() error {
			visit(tenant.ID(id), position.Position(last))
			return nil
		})
	})
}
