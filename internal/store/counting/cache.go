package counting

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/semaphore"

	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	maxCacheBytes   = 48 << 20
	maxCacheEntries = 20_000
	// maxEntryAge bounds how long counts outlive rows that were changed by hand.
	maxEntryAge = 15 * time.Minute
)

// Cache answers a question that is asked again by counting only the events
// that have arrived since. Its answers are exact, and its memory is bounded.
type Cache struct {
	mutex   sync.Mutex
	entries *simplelru.LRU[[sha256.Size]byte, *cacheEntry]
	bytes   int
}

// cacheEntry is made when a question is first asked, and filled when it is asked
// again. So one that is asked only once costs no more than it must.
type cacheEntry struct {
	key    [sha256.Size]byte
	madeAt time.Time
	// bytes belongs to the cache's mutex, and the rest to whoever holds lock.
	bytes      int
	lock       *semaphore.Weighted
	increments *increments
	tooLarge   bool
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	c := new(Cache)
	c.entries, _ = simplelru.NewLRU(maxCacheEntries, func(_ [sha256.Size]byte, evicted *cacheEntry) { c.bytes -= evicted.bytes }) // the size is positive
	return c
}

// Stats is the package's Stats for the view of one tenant, whose lane has stored all its
// events through settled. restored says that the tenant has just come from a backup.
func (c *Cache) Stats(ctx context.Context, v scope.View, f filter.Filter, request stats.Request, settled position.Position, restored bool) (stats.Report, error) {
	q := newQuestion(v, f, request)
	// An event may have several values at a path, which the kept counts have no place for.
	if request.GroupBy != "" && scope.Column(request.GroupBy) == "" {
		return q.answer(ctx, q.fromScratch)
	}
	return q.answer(ctx, func(ctx context.Context) (stats.Report, error) { return c.count(ctx, q, settled, restored) })
}

func (c *Cache) count(ctx context.Context, q question, settled position.Position, restored bool) (stats.Report, error) {
	entry, askedBefore := c.entry(q.key(settled, restored))
	if askedBefore {
		report, err := c.update(ctx, entry, q, settled)
		if !errors.Is(err, errTooManyKeys) && !errors.Is(err, errTooFar) {
			return report, err
		}
	}
	return q.fromScratch(ctx)
}

// key tells apart all that could give other counts. The conditions hold the tenant,
// its generation, what has expired and every filter. A restore begins a new epoch.
func (q question) key(settled position.Position, restored bool) [sha256.Size]byte {
	var a conn.Args
	where := q.view.Where(&a, q.filter, q.span)
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %d %q %d %t", where, a.Values(), q.grains[0].width, q.request.GroupBy, settled.Epoch(), restored))
}

func (c *Cache) entry(key [sha256.Size]byte) (entry *cacheEntry, askedBefore bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	entry, askedBefore = c.entries.Get(key)
	if !askedBefore || time.Since(entry.madeAt) > maxEntryAge {
		c.entries.Remove(key)
		entry = &cacheEntry{key: key, madeAt: time.Now(), lock: semaphore.NewWeighted(1)}
		c.entries.Add(key, entry)
	}
	return entry, askedBefore
}

func (c *Cache) update(ctx context.Context, entry *cacheEntry, q question, settled position.Position) (report stats.Report, err error) {
	if err := entry.lock.Acquire(ctx, 1); err != nil {
		return report, err
	}
	defer entry.lock.Release(1)
	if entry.tooLarge {
		return report, errTooManyKeys
	}
	if entry.increments == nil {
		entry.increments, err = q.countThrough(ctx, settled)
	}
	if err == nil {
		err = q.countNew(ctx, entry.increments, settled)
	}
	if err != nil {
		entry.increments, entry.tooLarge = nil, errors.Is(err, errTooManyKeys)
		c.resize(entry, 0)
		return report, err
	}
	c.resize(entry, entry.increments.bytes())
	return entry.increments.counts.Report(q.filter, q.request)
}

func (c *Cache) resize(entry *cacheEntry, bytes int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if kept, _ := c.entries.Peek(entry.key); kept != entry {
		return
	}
	c.bytes, entry.bytes = c.bytes+bytes-entry.bytes, bytes
	for c.bytes > maxCacheBytes {
		c.entries.RemoveOldest()
	}
}
