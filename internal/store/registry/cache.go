package registry

import (
	"context"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/annals-io/annals/internal/tenant"
)

const (
	// maxCachedTenants bounds a Cache, at about 400 bytes each.
	maxCachedTenants = 50_000
)

// Cache spares most reads a query of the registry. It gives a tenant that has
// no entry an unregistered record, on the default plan.
type Cache struct {
	registry *Registry
	plans    func() tenant.Plans
	entries  *lru.Cache[tenant.ID, entry]
	// adding keeps a slow read from replacing the entry of a later one.
	adding  sync.Mutex
	lookUps singleflight.Group
	// deleted holds a *deletedList for each shard.
	deleted sync.Map
}

type entry struct {
	record tenant.Record
	readAt time.Time
}

// NewCache returns an empty cache.
func NewCache(registry *Registry, plans func() tenant.Plans) *Cache {
	entries, _ := lru.New[tenant.ID, entry](maxCachedTenants) // the size is positive
	return &Cache{registry: registry, plans: plans, entries: entries}
}

// Current returns a record that reads can rely on. A moving tenant's may change at
// any moment, and an unregistered one's may appear, so neither is reused.
func (c *Cache) Current(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	if record, reusable := c.reusable(id); reusable {
		return record, nil
	}
	// Readers that arrive together share one look-up, if its result can be reused.
	select {
	case result := <-c.lookUps.DoChan(string(id), func() (any, error) { return c.Read(ctx, id) }):
		if !result.Shared {
			return result.Val.(tenant.Record), result.Err
		}
	case <-ctx.Done():
		return tenant.Record{}, ctx.Err()
	}
	if record, reusable := c.reusable(id); reusable {
		return record, nil
	}
	return c.Read(ctx, id)
}

func (c *Cache) reusable(id tenant.ID) (tenant.Record, bool) {
	record, fresh := c.Cached(id)
	return record, fresh && record.Registered() && !record.Moving()
}

// Cached returns a record that was read within tenant.CacheTime, if there is one.
func (c *Cache) Cached(id tenant.ID) (record tenant.Record, fresh bool) {
	known, _ := c.entries.Get(id)
	return known.record, time.Since(known.readAt) < tenant.CacheTime
}

// Read asks ClickHouse for one record.
func (c *Cache) Read(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	records, err := c.ReadAll(ctx, []tenant.ID{id})
	return records[id], err
}

// ReadAll asks ClickHouse for several records.
func (c *Cache) ReadAll(ctx context.Context, ids []tenant.ID) (map[tenant.ID]tenant.Record, error) {
	readAt := time.Now()
	records, err := c.registry.Records(ctx, ids)
	if err != nil {
		return nil, err
	}
	c.adding.Lock()
	defer c.adding.Unlock()
	for _, id := range ids {
		if !records[id].Registered() {
			records[id] = c.registry.NewRecord(id, c.plans().Fresh())
		}
		if known, _ := c.entries.Peek(id); readAt.After(known.readAt) {
			c.entries.Add(records[id].ID, entry{records[id], readAt})
		}
	}
	return records, nil
}
