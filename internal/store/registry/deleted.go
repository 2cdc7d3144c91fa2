package registry

import (
	"context"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// deletedListAge is when the list of deleted tenants is read again.
	deletedListAge = 5 * time.Second
	// deletedListTimeout bounds that read, which sending must not wait long for.
	deletedListTimeout = time.Second
)

// deletedList knows the deleted tenants, for requests that otherwise need no record.
type deletedList struct {
	mutex   sync.Mutex
	ids     map[tenant.ID]bool
	askedAt time.Time
}

// MayBeDeleted says whether it is worth reading a tenant's record to find out. It may
// be some seconds behind, and further while ClickHouse is down.
func (c *Cache) MayBeDeleted(id tenant.ID) bool {
	if record, _ := c.Cached(id); record.Policy.Deleted {
		return true
	}
	l := &c.deleted
	l.mutex.Lock()
	defer l.mutex.Unlock()
	switch age := time.Since(l.askedAt); {
	case age > 2*deletedListAge:
		// Only a request that comes after a quiet time waits.
		l.askedAt = time.Now()
		l.keep(c.registry.deleted())
	case age > deletedListAge:
		l.askedAt = time.Now()
		go func() {
			ids, err := c.registry.deleted()
			l.mutex.Lock()
			defer l.mutex.Unlock()
			l.keep(ids, err)
		}()
	}
	return l.ids[id]
}

func (l *deletedList) keep(ids map[tenant.ID]bool, err error) {
	if err == nil {
		l.ids = ids
	}
}

func (r *Registry) deleted() (map[tenant.ID]bool, error) {
	ctx, cancel := context.WithTimeout(context.Background(), deletedListTimeout)
	defer cancel()
	ids := map[tenant.ID]bool{}
	return ids, r.cluster.OnEachShard(ctx, func(_ int, shard *conn.Server) error {
		var id string
		return shard.Each(ctx, new(conn.Args), "SELECT tenant_id FROM tenants WHERE JSONExtractBool(policy, 'deleted')", []any{&id}, func() error {
			ids[tenant.ID(id)] = true
			return nil
		})
	})
}
