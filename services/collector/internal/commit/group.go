package commit

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/store/conn"
)

const (
	// After an insert, wait five times its estimated cost, so that ClickHouse has time to merge
	// and to read. An idle collector has no pause to wait out, and so stores at once.
	pauseFactor = 5
	// An insert is given up after minTimeout and thirty times its estimated cost.
	minTimeout    = 15 * time.Second
	timeoutFactor = 30
	// maxGatherTime bounds how long the first call waits for those of other lanes.
	maxGatherTime = 60 * time.Millisecond
	// recheckTime is how soon a lane asks again while an insert runs.
	recheckTime = 10 * time.Millisecond
)

// group is a group commit: it runs one insert at a time, for all the calls that are waiting.
type group[T any] struct {
	write    func(context.Context, *conn.Writer, []T) error
	cost     func([]T) time.Duration
	maxPause time.Duration

	mutex   sync.Mutex
	waiting []*call[T]
	// running is set while a goroutine serves the calls, and inserting while it writes.
	running, inserting bool
	// nextAt ends the pause after the last insert. The lanes that it wakes arrive within gatherTime.
	nextAt     time.Time
	gatherTime time.Duration
}

type call[T any] struct {
	ctx    context.Context
	writer *conn.Writer
	items  []T
	done   chan error
}

// next returns when a lane should bring its next items. That is never during an insert,
// or the lanes would fall into two groups that each make their own parts.
func (g *group[T]) next() time.Time {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.inserting {
		return time.Now().Add(recheckTime)
	}
	return g.nextAt
}

func (g *group[T]) commit(ctx context.Context, w *conn.Writer, items []T) (err error) {
	if len(items) == 0 {
		return nil
	}
	c := &call[T]{ctx, w, items, make(chan error, 1)}
	g.add(c)
	select {
	case err = <-c.done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		w.Doubt()
	}
	return err
}

func (g *group[T]) add(c *call[T]) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.waiting = append(g.waiting, c)
	if g.running {
		return
	}
	g.running = true
	// After a quiet second no other lane is about to come.
	if time.Since(g.nextAt) > time.Second {
		g.gatherTime = 0
	}
	time.AfterFunc(g.gatherTime, func() {
		for calls := g.take(); len(calls) > 0; calls = g.take() {
			g.insert(calls)
		}
	})
}

func (g *group[T]) take() (calls []*call[T]) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	calls = slices.DeleteFunc(g.waiting, func(c *call[T]) bool { return c.ctx.Err() != nil })
	g.waiting, g.running, g.inserting = nil, len(calls) > 0, len(calls) > 0
	return calls
}

// insert runs until its deadline, or until no call waits for it any more.
func (g *group[T]) insert(calls []*call[T]) {
	var (
		writers []*conn.Writer
		items   []T
		gaveUp  atomic.Int64
	)
	for _, c := range calls {
		writers, items = append(writers, c.writer), append(items, c.items...)
	}
	startedAt, cost := time.Now(), g.cost(items)
	ctx, cancel := context.WithTimeout(context.Background(), minTimeout+timeoutFactor*cost)
	defer cancel()
	for _, c := range calls {
		defer context.AfterFunc(c.ctx, func() {
			if gaveUp.Add(1) == int64(len(calls)) {
				cancel()
			}
		})()
	}
	err := g.write(ctx, conn.Join(writers), items)
	g.pauseAfter(startedAt, cost)
	for _, c := range calls {
		c.done <- err
	}
}

// pauseAfter sets nextAt. A full batch does not wait out a pause, and what is left of it is carried
// over. The pause lasts at least until the lanes that this insert has served can be back.
func (g *group[T]) pauseAfter(startedAt time.Time, cost time.Duration) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	pause := min(max(g.nextAt.Sub(startedAt), 0)+pauseFactor*cost, g.maxPause)
	g.gatherTime = min(cost/3, maxGatherTime)
	g.nextAt = startedAt.Add(max(pause, time.Since(startedAt)+g.gatherTime))
}
