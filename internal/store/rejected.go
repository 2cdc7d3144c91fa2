package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Rejected is the table rejected_events: what was queued and could not be stored.
type Rejected struct{ shards *conn.Shards }

// Insert writes rejected events to the store's first shard. Writing one twice shows it once.
func (t Rejected) Insert(ctx context.Context, w *conn.Writer, rejected []event.Rejected) error {
	if len(rejected) == 0 {
		return nil
	}
	var (
		tenants, codes, messages, payloads proto.ColStr
		positions                          proto.ColUInt64
		times                              = conn.Microseconds()
	)
	for _, r := range rejected {
		positions.Append(uint64(r.Position))
		tenants.Append(r.Tenant)
		codes.Append(r.Code)
		messages.Append(r.Message)
		payloads.Append(r.Payload)
		times.AppendRaw(proto.DateTime64(r.ReceivedAt))
	}
	first, err := t.shards.First(ctx)
	if err != nil {
		return err
	}
	return w.Insert(ctx, first, "rejected_events", proto.Input{
		{Name: "position", Data: &positions}, {Name: "tenant_id", Data: &tenants}, {Name: "code", Data: &codes},
		{Name: "message", Data: &messages}, {Name: "payload", Data: &payloads}, {Name: "received_at", Data: times},
	}, nil)
}

// Page returns a page of the last 30 days' rejected events, and one more if
// there is one. An empty tenantID stands for every tenant.
func (t Rejected) Page(ctx context.Context, tenantID string, page filter.Page) ([]event.Rejected, error) {
	var a conn.Args
	beyond, direction := ordering(page.Ascending)
	where := "received_at > now() - INTERVAL 30 DAY"
	if tenantID != "" {
		where += " AND tenant_id = " + a.Text(tenantID)
	}
	if page.After != nil {
		where += " AND position " + beyond + " " + a.Number(uint64(page.After.Position))
	}
	sql := "SELECT position, tenant_id, code, message, payload, toUnixTimestamp64Micro(received_at) FROM rejected_events WHERE " + where +
		" ORDER BY position " + direction + " LIMIT 1 BY position LIMIT " + a.Number(uint64(page.Limit+1))
	found := []event.Rejected{}
	var r event.Rejected
	err := t.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		return shard.Each(ctx, &a, sql, []any{(*uint64)(&r.Position), &r.Tenant, &r.Code, &r.Message, &r.Payload, (*int64)(&r.ReceivedAt)}, func() error {
			found = append(found, r)
			return nil
		})
	})
	slices.SortFunc(found, func(a, b event.Rejected) int { return cmp.Compare(a.Position, b.Position) })
	if !page.Ascending {
		slices.Reverse(found)
	}
	found = slices.CompactFunc(found, func(a, b event.Rejected) bool { return a.Position == b.Position })
	return found[:min(len(found), page.Limit+1)], err
}

// Among returns why each event in a range of positions was rejected, if it was.
func (t Rejected) Among(ctx context.Context, positions position.Range) (map[position.Position]event.Problem, error) {
	var (
		at      position.Position
		problem event.Problem
	)
	a, found := conn.OneThread(), map[position.Position]event.Problem{}
	sql := "SELECT position, code, message FROM rejected_events WHERE position BETWEEN " + a.Number(uint64(positions.First)) + " AND " + a.Number(uint64(positions.Last))
	return found, t.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		return shard.Each(ctx, a, sql, []any{(*uint64)(&at), &problem.Code, &problem.Message}, func() error {
			found[at] = problem
			return nil
		})
	})
}

func rejectedBefore(a *conn.Args, id tenant.ID, before position.Position) string {
	return "tenant_id = " + a.Text(string(id)) + " AND position < " + a.Number(uint64(before))
}

// Erase returns once those of a tenant's rejected events before a position
// that an erasure concerns have lost their payload and their message.
func (t Rejected) Erase(ctx context.Context, id tenant.ID, before position.Position, concerns func(event.Rejected) bool) error {
	return t.shards.Each(ctx, func(_ int, shard *conn.Server) error { return eraseRejected(ctx, shard, id, before, concerns) })
}

func eraseRejected(ctx context.Context, shard *conn.Server, id tenant.ID, before position.Position, concerns func(event.Rejected) bool) error {
	const maxPositions = 5000
	var (
		a         conn.Args
		r         event.Rejected
		positions []position.Position
	)
	sql := "SELECT position, code, message, payload FROM rejected_events WHERE " + rejectedBefore(&a, id, before) + " AND payload != " + a.Text(erasure.Erased)
	err := shard.Each(ctx, a.Set("max_block_size", 64), sql, []any{(*uint64)(&r.Position), &r.Code, &r.Message, &r.Payload}, func() error {
		if concerns(r) {
			positions = append(positions, r.Position)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for some := range slices.Chunk(positions, maxPositions) {
		var a conn.Args
		erased := a.Text(erasure.Erased)
		sql := "ALTER TABLE rejected_events UPDATE message = " + erased + ", payload = " + erased + " WHERE " + rejectedBefore(&a, id, before) + " AND position IN " + conn.Numbers(&a, some)
		if err := shard.Exec(ctx, a.Set("mutations_sync", 1), sql); err != nil {
			return err
		}
	}
	return nil
}

// Drop returns once a tenant's rejected events before a position are deleted.
func (t Rejected) Drop(ctx context.Context, id tenant.ID, before position.Position) error {
	return t.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		var a conn.Args
		return shard.Exec(ctx, a.Set("mutations_sync", 1), "ALTER TABLE rejected_events DELETE WHERE "+rejectedBefore(&a, id, before))
	})
}
