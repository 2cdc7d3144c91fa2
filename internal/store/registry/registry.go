// Package registry reads and writes the tenants' records, and the epochs of the queue.
package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Registry is the table of tenants, on every shard.
type Registry struct{ cluster *conn.Cluster }

// New returns a cluster's registry.
func New(cluster *conn.Cluster) *Registry { return &Registry{cluster} }

// Records returns the record of each of these tenants that has one. A shard that
// is down is an error only if one of them may be there.
func (r *Registry) Records(ctx context.Context, ids []tenant.ID) (map[tenant.ID]tenant.Record, error) {
	found := map[tenant.ID]tenant.Record{}
	if len(ids) == 0 {
		return found, nil
	}
	var failures error
	asked := 0
	// A tenant that is on no known shard may be on one that was just added.
	for _, list := range []func(context.Context) ([]*conn.Server, error){r.cluster.Shards, r.cluster.Discover} {
		shards, err := list(ctx)
		if err != nil {
			return nil, err
		}
		var numbers []int
		for i := range shards {
			if number := (ids[0].Home(len(shards)) + i) % len(shards); number >= asked {
				numbers = append(numbers, number)
			}
		}
		asked = len(shards)
		for records, err := range conn.Hedge(ctx, numbers, func(ctx context.Context, number int) ([]tenant.Record, error) {
			var a conn.Args
			return read(ctx, shards[number], number, &a, "WHERE tenant_id IN "+conn.Texts(&a, ids), "")
		}) {
			failures = errors.Join(failures, err)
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

// List returns the records that follow after, by id. A limit of 0 is none.
func (r *Registry) List(ctx context.Context, after tenant.ID, limit int) (all []tenant.Record, err error) {
	limit = cmp.Or(limit, math.MaxInt32)
	err = r.cluster.OnEachShard(ctx, func(number int, shard *conn.Server) error {
		var a conn.Args
		records, err := read(ctx, shard, number, &a, "WHERE tenant_id > "+a.Text(string(after)), "LIMIT "+a.Number(uint64(limit)))
		all = append(all, records...)
		return err
	})
	slices.SortFunc(all, func(a, b tenant.Record) int { return cmp.Compare(a.ID, b.ID) })
	return all[:min(limit, len(all))], err
}

func read(ctx context.Context, server *conn.Server, shard int, a *conn.Args, where, tail string) (records []tenant.Record, err error) {
	var (
		id, policy, layout string
		revision           uint64
	)
	sql := "SELECT tenant_id, revision, policy, layout FROM tenants " + where + " ORDER BY tenant_id, revision DESC LIMIT 1 BY tenant_id " + tail
	err = server.Each(ctx, a, sql, []any{&id, &revision, &policy, &layout}, func() error {
		record := tenant.Record{ID: tenant.ID(id), Shard: shard, Revision: revision}
		if err := errors.Join(json.Unmarshal([]byte(policy), &record.Policy), json.Unmarshal([]byte(layout), &record.Layout)); err != nil {
			return fmt.Errorf("the registry's entry for tenant %q is damaged: %w", id, err)
		}
		records = append(records, record)
		return nil
	})
	return records, err
}

// Save writes the next revision of each record.
func (r *Registry) Save(ctx context.Context, w *conn.Writer, records []*tenant.Record) error {
	return conn.ByShard(r.cluster, records, func(record *tenant.Record) int { return record.Shard }, func(shard *conn.Server, records []*tenant.Record) error {
		return save(ctx, w, shard, records)
	})
}

func save(ctx context.Context, w *conn.Writer, shard *conn.Server, records []*tenant.Record) error {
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
	return w.Insert(ctx, shard, "tenants", proto.Input{
		{Name: "tenant_id", Data: &ids}, {Name: "revision", Data: &revisions}, {Name: "policy", Data: &policies}, {Name: "layout", Data: &layouts},
	}, nil)
}

// NewRecord is the entry of a tenant that the registry was found to lack. It
// places the tenant among today's shards, where it then stays.
func (r *Registry) NewRecord(id tenant.ID, policy tenant.Policy) tenant.Record {
	return tenant.NewRecord(id.Clone(), id.Home(len(r.cluster.Known())), policy)
}
