package store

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
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	maxCacheBytes   = 48 << 20
	maxCacheEntries = 20_000
	// maxEntryAge bounds how long counts outlive rows that were changed by hand.
	maxEntryAge = 15 * time.Minute
)

// StatsCache answers a question that is asked again by counting only the events
// that have arrived since. Its answers are exact, and its memory is bounded.
type StatsCache struct {
	mutex   sync.Mutex
	entries *simplelru.LRU[[sha256.Size]byte, *statsEntry]
	bytes   int
}

// statsEntry is made when a question is first asked, and filled when it is asked
// again. So one that is asked only once costs no more than it must.
type statsEntry struct {
	key    [sha256.Size]byte
	madeAt time.Time
	// bytes belongs to the cache's mutex, and the rest to whoever holds lock.
	bytes      int
	lock       *semaphore.Weighted
	increments *increments
	tooLarge   bool
}

// NewStatsCache returns an empty cache.
func NewStatsCache() *StatsCache {
	c := new(StatsCache)
	c.entries, _ = simplelru.NewLRU(maxCacheEntries, func(_ [sha256.Size]byte, evicted *statsEntry) { c.bytes -= evicted.bytes }) // the size is positive
	return c
}

// Incremental has the log's stats kept in a cache. Its lane must have stored all
// its events through settled by now, or that is 0 for unknown.
func (l Log) Incremental(cache *StatsCache, settled position.Position) Log {
	l.cache, l.settled = cache, settled
	return l
}

// Stats counts the events that f matches.
func (l Log) Stats(ctx context.Context, f filter.Filter, request stats.Request) (stats.Report, error) {
	question := l.counting(f, request)
	// An event may have several values at a path, which the kept counts have no place for.
	if _, isColumn := fieldColumns[request.GroupBy]; l.settled == 0 || request.GroupBy != "" && !isColumn {
		return question.answer(ctx, question.fromScratch)
	}
	return question.answer(ctx, func(ctx context.Context) (stats.Report, error) {
		return l.cache.count(ctx, question, l.settled, l.record().Layout.Restored)
	})
}

func (c *StatsCache) count(ctx context.Context, question counting, settled position.Position, restored bool) (stats.Report, error) {
	entry, askedBefore := c.entry(question.key(settled, restored))
	if askedBefore {
		report, err := c.update(ctx, entry, question, settled)
		if !errors.Is(err, errTooManyKeys) && !errors.Is(err, errTooFar) {
			return report, err
		}
	}
	return question.fromScratch(ctx)
}

// key tells apart all that could give other counts. The conditions hold the tenant,
// its generation, what has expired and every filter. A restore begins a new epoch.
func (c counting) key(settled position.Position, restored bool) [sha256.Size]byte {
	var a conn.Args
	where := c.where(&a, c.filter, c.span)
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %d %q %d %t", where, a.Values(), c.grains[0].width, c.request.GroupBy, settled.Epoch(), restored))
}

func (c *StatsCache) entry(key [sha256.Size]byte) (entry *statsEntry, askedBefore bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	entry, askedBefore = c.entries.Get(key)
	if !askedBefore || time.Since(entry.madeAt) > maxEntryAge {
		c.entries.Remove(key)
		entry = &statsEntry{key: key, madeAt: time.Now(), lock: semaphore.NewWeighted(1)}
		c.entries.Add(key, entry)
	}
	return entry, askedBefore
}

func (c *StatsCache) update(ctx context.Context, entry *statsEntry, question counting, settled position.Position) (report stats.Report, err error) {
	if err := entry.lock.Acquire(ctx, 1); err != nil {
		return report, err
	}
	defer entry.lock.Release(1)
	if entry.tooLarge {
		return report, errTooManyKeys
	}
	if entry.increments == nil {
		entry.increments, err = question.countThrough(ctx, settled)
	}
	if err == nil {
		err = question.countNew(ctx, entry.increments, settled)
	}
	if err != nil {
		entry.increments, entry.tooLarge = nil, errors.Is(err, errTooManyKeys)
		c.resize(entry, 0)
		return report, err
	}
	c.resize(entry, entry.increments.bytes())
	return entry.increments.counts.Report(question.filter, question.request)
}

func (c *StatsCache) resize(entry *statsEntry, bytes int) {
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
