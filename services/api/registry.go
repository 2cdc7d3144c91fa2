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
	if c := r.cached(id); time.Since(c.readAt) < tenant.CacheTime && c.record.Registered() && !c.record.Moving() {
		return c.record, nil
	}
	return r.read(ctx, id)
}

func (r *registry) cached(id tenant.ID) cached {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.cache[id]
}

// read asks ClickHouse. A tenant that has no entry is on the default plan.
func (r *registry) read(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	id, readAt := tenant.ID(strings.Clone(string(id))), time.Now()
	record, err := r.store.Tenant(ctx, id)
	if err != nil {
		return tenant.Record{}, err
	}
	if !record.Registered() {
		record = tenant.NewRecord(id, r.plans.Fresh())
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.cache == nil || len(r.cache) >= cachedTenants {
		r.cache = map[tenant.ID]cached{}
	}
	if readAt.After(r.cache[id].readAt) {
		r.cache[id] = cached{record, readAt}
	}
	return record, nil
}
