package api

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

// cachedTenants bounds the cache, which starts over when it is full.
const cachedTenants = 50_000

// registry reads tenants' records, and spares most requests that query.
type registry struct {
	store *store.Store
	plans tenant.Plans

	mutex sync.Mutex
	cache map[tenant.ID]cached
}

type cached struct {
	record tenant.Record
	readAt time.Time
}

// current returns a record that reads can rely on. A moving tenant's may flip at
// any moment, and an unregistered one's may appear, so neither is reused.
func (r *registry) current(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	if record, fresh := r.cached(id); fresh && record.Registered() && !record.Moving() {
		return record, nil
	}
	return r.read(ctx, id)
}

func (r *registry) cached(id tenant.ID) (record tenant.Record, fresh bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	known := r.cache[id]
	return known.record, time.Since(known.readAt) < tenant.CacheTime
}

func (r *registry) read(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	records, err := r.readAll(ctx, []tenant.ID{id})
	return records[id], err
}

// readAll asks ClickHouse. A tenant that has no entry is on the default plan.
func (r *registry) readAll(ctx context.Context, ids []tenant.ID) (map[tenant.ID]tenant.Record, error) {
	readAt := time.Now()
	records, err := r.store.Records(ctx, ids)
	if err != nil {
		return nil, err
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.cache == nil || len(r.cache) >= cachedTenants {
		r.cache = map[tenant.ID]cached{}
	}
	for _, id := range ids {
		if !records[id].Registered() {
			// The id may point into a request's body.
			records[id] = r.store.NewRecord(tenant.ID(strings.Clone(string(id))), r.plans.Fresh())
		}
		if record := records[id]; readAt.After(r.cache[id].readAt) {
			r.cache[record.ID] = cached{record, readAt}
		}
	}
	return records, nil
}
