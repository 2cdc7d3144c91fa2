package conn

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// maxExpectedWait allows for a lane that turns out to have nothing to write.
const maxExpectedWait = 100 * time.Millisecond

// Insert writes items for one lane, and returns nil once they are fsynced and readable.
type Insert[T any] func(ctx context.Context, items []T) error

// Group lets the lanes of a process share one insert, and so one part. Those that
// come while it runs share the next.
type Group[T any] struct {
	// Write does the insert.
	Write func(ctx context.Context, w *Writer, items []T) error
	// Linger, if set, returns how long the first to come waits for others.
	Linger func() time.Duration
	// Expected, if set, returns how many lanes are on their way. They are waited for, briefly.
	Expected func() int

	mutex   sync.Mutex
	waiting []*member[T]
	running bool
}

type member[T any] struct {
	ctx    context.Context
	writer *Writer
	items  []T
	done   chan error
}

// For returns a lane's way into the group. A failure is that of every lane that
// shared the insert.
func (g *Group[T]) For(w *Writer) Insert[T] {
	return func(ctx context.Context, items []T) (err error) {
		if len(items) == 0 {
			return nil
		}
		m := &member[T]{ctx, w, items, make(chan error, 1)}
		g.add(m)
		select {
		case err = <-m.done:
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			w.inDoubt.Store(true)
		}
		return err
	}
}

func (g *Group[T]) add(m *member[T]) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.waiting = append(g.waiting, m)
	if !g.running {
		g.running = true
		go g.run()
	}
}

func (g *Group[T]) run() {
	if g.Linger != nil {
		time.Sleep(g.Linger())
	}
	for since := time.Now(); g.lacksMembers() && time.Since(since) < maxExpectedWait; {
		time.Sleep(time.Millisecond)
	}
	for members := g.take(); len(members) > 0; members = g.take() {
		g.insert(members)
	}
}

func (g *Group[T]) lacksMembers() bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.Expected != nil && len(g.waiting) < g.Expected()
}

func (g *Group[T]) take() (members []*member[T]) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	members = slices.DeleteFunc(g.waiting, func(m *member[T]) bool { return m.ctx.Err() != nil })
	g.waiting, g.running = nil, len(members) > 0
	return members
}

// insert goes on for as long as any member waits for it.
func (g *Group[T]) insert(members []*member[T]) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var (
		writers []*Writer
		items   []T
		left    atomic.Int64
	)
	for _, m := range members {
		writers, items = append(writers, m.writer), append(items, m.items...)
		defer context.AfterFunc(m.ctx, func() {
			if left.Add(1) == int64(len(members)) {
				cancel()
			}
		})()
	}
	err := g.Write(ctx, join(writers), items)
	for _, m := range members {
		m.done <- err
	}
}
