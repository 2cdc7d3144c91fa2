package pairing

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
)

const (
	checkInterval = 2 * time.Second
	// recheckInterval follows a refusal, which should end as soon as it can.
	recheckInterval = 250 * time.Millisecond
)

// Watcher tells an API whether its queue and its database belong together.
type Watcher struct {
	checked chan struct{}
	refusal atomic.Pointer[error]
}

// Watch checks the two until ctx ends.
func Watch(ctx context.Context, q *queue.Queue, database *conn.Shards) *Watcher {
	w := &Watcher{checked: make(chan struct{})}
	w.refusal.Store(new(error))
	check := func() time.Duration {
		bounded, cancel := context.WithTimeout(ctx, checkInterval)
		defer cancel()
		// A server that cannot be reached leaves the verdict as it was.
		if err := Check(bounded, q, database); isVerdict(err) {
			w.refusal.Store(&err)
		}
		if *w.refusal.Load() != nil {
			return recheckInterval
		}
		return checkInterval
	}
	go func() {
		pause := check()
		close(w.checked)
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
				pause = check()
			}
		}
	}()
	return w
}

// Refusal returns ErrMismatch, ErrOccupied or nil. It waits for the first check.
func (w *Watcher) Refusal() error {
	<-w.checked
	return *w.refusal.Load()
}
