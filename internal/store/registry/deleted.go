package registry

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// deletedListAge is when a shard's list of deleted tenants is read again.
	deletedListAge = 5 * time.Second
	// deletedListTimeout bounds that read, which sending must not wait long for.
	deletedListTimeout = time.Second
)

// deletedList knows one shard's deleted tenants, for requests that otherwise need no record.
type deletedList struct {
	ids atomic.Pointer[map[tenant.ID]bool]

	mutex   sync.Mutex
	askedAt time.Time
	// current is closed once ids is recent enough to use, or its read has failed.
	current chan struct{}
}

// MayBeDeleted says whether it is worth reading a tenant's record to find out. It may
// be some seconds behind, and further while ClickHouse is down.
func (c *Cache) MayBeDeleted(id tenant.ID) bool {
	record, _ := c.Cached(id)
	servers := c.registry.shards.Known()
	deleted := record.Policy.Deleted
	for number, server := range servers {
		value, found := c.deleted.Load(number)
		if !found {
			value, _ = c.deleted.LoadOrStore(number, new(deletedList))
		}
		list := value.(*deletedList)
		// Another shard may hang, so a tenant waits only for its own.
		if current := list.refresh(server); number == id.Home(len(servers)) {
			<-current
		}
		if ids := list.ids.Load(); ids != nil && (*ids)[id] {
			deleted = true
		}
	}
	return deleted
}

// refresh reads an old list again in the background. The channel is open only while the list is very old, as after a quiet time.
func (l *deletedList) refresh(server *conn.Server) <-chan struct{} {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	age := time.Since(l.askedAt)
	if age <= deletedListAge {
		return l.current
	}
	done := make(chan struct{})
	if l.askedAt = time.Now(); age > 2*deletedListAge {
		l.current = done
	}
	go func() {
		defer close(done)
		if ids, err := readDeleted(server); err == nil {
			l.ids.Store(&ids)
		}
	}()
	return l.current
}

func readDeleted(server *conn.Server) (map[tenant.ID]bool, error) {
	ctx, cancel := context.WithTimeout(context.Background(), deletedListTimeout)
	defer cancel()
	var id string
	ids := map[tenant.ID]bool{}
	return ids, server.Each(ctx, new(conn.Args), "SELECT tenant_id FROM tenants WHERE JSONExtractBool(policy, 'deleted')", []any{&id}, func() error {
		ids[tenant.ID(id)] = true
		return nil
	})
}
