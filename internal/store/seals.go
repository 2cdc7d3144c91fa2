package store

import (
	"context"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/position"
	"github.com/annals-io/annals/internal/seal"
	"github.com/annals-io/annals/internal/tenant"
)

// InsertSeals stores seals, all or none.
func (w *Writer) InsertSeals(ctx context.Context, seals []seal.Signed) error {
	if len(seals) == 0 {
		return nil
	}
	var (
		tenants, lines proto.ColStr
		numbers        proto.ColUInt64
	)
	for _, s := range seals {
		tenants.Append(string(s.Tenant))
		numbers.Append(s.Number)
		lines.AppendBytes(s.Line)
	}
	return w.insert(ctx, "seals", proto.Input{{Name: "tenant_id", Data: &tenants}, {Name: "number", Data: &numbers}, {Name: "seal", Data: &lines}}, nil)
}

// LatestSeals returns the last seal of each of these tenants that has one, as
// stored and unchecked.
func (s *Store) LatestSeals(ctx context.Context, ids ...tenant.ID) (map[tenant.ID][]byte, error) {
	latest := map[tenant.ID][]byte{}
	var (
		a        args
		id, line string
	)
	sql := "SELECT tenant_id, seal FROM seals WHERE (tenant_id, number) IN (SELECT tenant_id, max(number) FROM seals WHERE tenant_id IN " +
		texts(&a, ids) + " GROUP BY tenant_id)"
	return latest, s.each(ctx, &a, sql, []any{&id, &line}, func() error {
		latest[tenant.ID(id)] = []byte(line)
		return nil
	})
}

// LatestSeal returns the log's last seal as stored, or nil.
func (l Log) LatestSeal(ctx context.Context) ([]byte, error) {
	latest, err := l.store.LatestSeals(ctx, l.record.ID)
	return latest[l.record.ID], err
}

// Seals visits the log's seals in order, up to a number, as stored.
func (l Log) Seals(ctx context.Context, last uint64, visit func(line string) error) error {
	var (
		a    args
		line string
	)
	sql := "SELECT seal FROM seals WHERE tenant_id = " + a.text(string(l.record.ID)) + " AND number <= " + a.number(last) + " ORDER BY number"
	return l.store.each(ctx, a.set("max_block_size", streamRows), sql, []any{&line}, func() error { return visit(line) })
}

// Unsealed visits, in no order, the events that each tenant received after its
// own position in sealed, up to last. It stops at a position that leaves about
// most of them, and returns the position that it reached.
func (s *Store) Unsealed(ctx context.Context, records []tenant.Record, sealed []position.Position, last position.Position, most int, visit func(*event.Event) error) (through position.Position, err error) {
	var a args
	ids, generation := generations(&a, records)
	where := "tenant_id IN " + ids + " AND generation = " + generation + " AND position > " + a.number(uint64(slices.Min(sealed))) +
		" AND position > transform(tenant_id, " + ids + ", " + numbers(&a, sealed) + ", toUInt64(0)) AND position <= "
	var count uint64
	sql := "SELECT count(), max(position) FROM (SELECT position FROM audit_logs WHERE " + where + a.number(uint64(last)) + " ORDER BY position LIMIT " + a.number(uint64(most)) + ")"
	if err := s.one(ctx, &a, sql, &count, (*uint64)(&through)); err != nil {
		return 0, err
	}
	if count < uint64(most) {
		through = last
	}
	sql = "SELECT " + eventColumns + " FROM audit_logs WHERE " + where + a.number(uint64(through))
	return through, s.scanEvents(ctx, a.set("max_block_size", streamRows).query(sql), visit)
}

// generations returns the tenants' ids, and an expression for the generation
// that counts for a row's tenant.
func generations(a *args, records []tenant.Record) (ids, generation string) {
	names, current := make([]tenant.ID, len(records)), make([]uint32, len(records))
	for i, record := range records {
		names[i], current[i] = record.ID, record.Layout.Generation
	}
	ids = texts(a, names)
	return ids, "transform(tenant_id, " + ids + ", " + numbers(a, current) + ", toUInt64(0))"
}
