// Package registry reads and writes the tenants' records, and the history of the queues that have fed the database.
package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ClickHouse/ch-go/proto"
	"golang.org/x/sync/semaphore"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Registry is the table of tenants, on every shard.
type Registry struct {
	shards *conn.Shards
	// lookUps holds a semaphore for each shard.
	lookUps sync.Map
}

// New returns a cluster's registry.
func New(shards *conn.Shards) *Registry { return &Registry{shards: shards} }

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
	for _, list := range []func(context.Context) ([]*conn.Server, error){r.shards.Servers, r.shards.Cluster.Discover} {
		servers, err := list(ctx)
		if err != nil {
			return nil, err
		}
		var numbers []int
		for i := range servers {
			if number := (ids[0].Home(len(servers)) + i) % len(servers); number >= asked {
				numbers = append(numbers, number)
			}
		}
		asked = len(servers)
		for records, err := range conn.Hedge(ctx, numbers, func(ctx context.Context, number int) ([]tenant.Record, error) {
			return r.lookUp(ctx, servers[number], number, ids)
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

// maxLookUps keeps a crowd of readers from taking a shard's connections. Each
// shard has its own limit, so that one which hangs holds up no other's tenants.
const maxLookUps = 8

func (r *Registry) lookUp(ctx context.Context, server *conn.Server, shard int, ids []tenant.ID) ([]tenant.Record, error) {
	value, _ := r.lookUps.LoadOrStore(shard, semaphore.NewWeighted(maxLookUps))
	running := value.(*semaphore.Weighted)
	if err := running.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer running.Release(1)
	var a conn.Args
	return read(ctx, server, shard, &a, "WHERE tenant_id IN "+conn.Texts(&a, ids), "")
}

// List returns the records that follow after, by id. A limit of 0 is none.
func (r *Registry) List(ctx context.Context, after tenant.ID, limit int) (all []tenant.Record, err error) {
	limit = cmp.Or(limit, math.MaxInt32)
	err = r.shards.Each(ctx, func(number int, shard *conn.Server) error {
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
		if err := errors.Join(json.Unmarshal([]byte(policy), &record.Policy), json.Unmarshal([]byte(layout), layoutOf(&record))); err != nil {
			return fmt.Errorf("the registry's entry for tenant %q is damaged: %w", id, err)
		}
		records = append(records, record)
		return nil
	})
	return records, err
}

// Save writes the next revision of each record.
func (r *Registry) Save(ctx context.Context, w *conn.Writer, records []*tenant.Record) error {
	return conn.ByShard(r.shards, records, func(record *tenant.Record) int { return record.Shard }, func(shard *conn.Server, records []*tenant.Record) error {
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
		layout, layoutErr := json.Marshal(layoutOf(record))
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

// NewRecord returns the entry for a tenant that the registry lacks. It
// places the tenant among today's shards, where it then stays.
func (r *Registry) NewRecord(id tenant.ID, policy tenant.Policy) tenant.Record {
	return tenant.NewRecord(id.Clone(), id.Home(len(r.shards.Known())), policy)
}

// layoutColumn is the JSON in the column "layout": all of a record but its policy, in one flat object.
type layoutColumn struct {
	*tenant.Layout
	*tenant.Move
	*tenant.Chain
	Erasures       *tenant.Erasures `json:"erasures"`
	CommandedAt    *time.Time       `json:"commandedAt,omitzero"`
	ExportsInGrace *bool            `json:"exportsInGrace"`
}

func layoutOf(r *tenant.Record) *layoutColumn {
	return &layoutColumn{&r.Layout, &r.Move, &r.Chain, &r.Erasures, &r.CommandedAt, &r.ExportsInGrace}
}
