package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/tenant"
)

// Records returns the record of each of these tenants that has one. A shard that
// is down is an error only if one of them may be there.
func (s *Store) Records(ctx context.Context, ids []tenant.ID) (map[tenant.ID]tenant.Record, error) {
	found, asked := map[tenant.ID]tenant.Record{}, map[*server]bool{}
	var failures error
	// A tenant that is on no known shard may be on one that was just added.
	for _, list := range []func(context.Context) ([]*server, error){s.shards, s.discover} {
		shards, err := list(ctx)
		if err != nil {
			return nil, err
		}
		for i := range shards {
			number := (home(ids[0], len(shards)) + i) % len(shards)
			if asked[shards[number]] {
				continue
			}
			var a args
			records, err := shards[number].tenants(ctx, number, &a, "WHERE tenant_id IN "+texts(&a, ids), "")
			asked[shards[number]], failures = true, errors.Join(failures, err)
			for _, record := range records {
				found[record.ID] = record
			}
			if len(found) == len(ids) {
				return found, nil
			}
		}
	}
	return found, failures
}

// Tenants returns the records that follow after, by id. A limit of 0 is none.
func (s *Store) Tenants(ctx context.Context, after tenant.ID, limit int) (all []tenant.Record, err error) {
	limit = cmp.Or(limit, math.MaxInt32)
	err = s.onEachShard(ctx, func(number int, shard *server) error {
		var a args
		records, err := shard.tenants(ctx, number, &a, "WHERE tenant_id > "+a.text(string(after)), "LIMIT "+a.number(uint64(limit)))
		all = append(all, records...)
		return err
	})
	slices.SortFunc(all, func(a, b tenant.Record) int { return cmp.Compare(a.ID, b.ID) })
	return all[:min(limit, len(all))], err
}

func (s *server) tenants(ctx context.Context, shard int, a *args, where, tail string) (records []tenant.Record, err error) {
	var (
		id, policy, layout string
		revision           uint64
	)
	sql := "SELECT tenant_id, revision, policy, layout FROM tenants " + where + " ORDER BY tenant_id, revision DESC LIMIT 1 BY tenant_id " + tail
	err = s.each(ctx, a, sql, []any{&id, &revision, &policy, &layout}, func() error {
		record := tenant.Record{ID: tenant.ID(id), Shard: shard, Revision: revision}
		if err := errors.Join(json.Unmarshal([]byte(policy), &record.Policy), json.Unmarshal([]byte(layout), &record.Layout)); err != nil {
			return fmt.Errorf("the registry's entry for tenant %q is damaged: %w", id, err)
		}
		records = append(records, record)
		return nil
	})
	return records, err
}

// SaveTenants writes the next revision of each record.
func (w *Writer) SaveTenants(ctx context.Context, records ...*tenant.Record) error {
	return byShard(w.store, records, func(r *tenant.Record) int { return r.Shard }, func(shard *server, records []*tenant.Record) error {
		return w.saveTenants(ctx, shard, records)
	})
}

func (w *Writer) saveTenants(ctx context.Context, shard *server, records []*tenant.Record) error {
	var (
		ids, policies, layouts proto.ColStr
		revisions              proto.ColUInt64
	)
	for _, record := range records {
		policy, policyErr := json.Marshal(record.Policy)
		layout, layoutErr := json.Marshal(record.Layout)
		if err := errors.Join(policyErr, layoutErr); err != nil {
			return err
		}
		record.Revision++
		ids.Append(string(record.ID))
		revisions.Append(record.Revision)
		policies.AppendBytes(policy)
		layouts.AppendBytes(layout)
	}
	return w.insert(ctx, shard, "tenants", proto.Input{
		{Name: "tenant_id", Data: &ids}, {Name: "revision", Data: &revisions}, {Name: "policy", Data: &policies}, {Name: "layout", Data: &layouts},
	}, nil)
}

func idsOf(a *args, records []tenant.Record) string {
	ids := make([]tenant.ID, len(records))
	for i, record := range records {
		ids[i] = record.ID
	}
	return texts(a, ids)
}

// generations returns the tenants' ids, and an expression for the generation
// that counts for a row's tenant.
func generations(a *args, records []tenant.Record) (ids, generation string) {
	current := make([]uint32, len(records))
	for i, record := range records {
		current[i] = record.Layout.Generation
	}
	ids = idsOf(a, records)
	return ids, "transform(tenant_id, " + ids + ", " + numbers(a, current) + ", toUInt64(0))"
}
