// Package lease holds a collector's right to write for a lane, and records in
// it how far the lane has come.
package lease

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
)

const (
	// Duration is how long a dead collector holds up its lanes.
	Duration      = 6 * time.Second
	renewInterval = Duration / 4
	purgeInterval = time.Second
)

// ErrHeld is returned while another collector has the lane, or once it has taken it.
var ErrHeld = errors.New("another collector holds the lane")

// Lease is the right to write for a lane. ClickHouse enforces its end, so it
// holds even for a collector that freezes and wakes long after.
type Lease struct {
	Lane   int
	Stream queue.Stream
	// First is set if NATS knew of no lease before this one.
	First bool

	queue *queue.Queue
	// clock is ClickHouse, whose time a lease runs on.
	clock *conn.Cluster
	until atomic.Int64

	mutex  sync.Mutex
	stored queue.Lease
}

// Acquire takes a lane's lease once the last one has run out.
func Acquire(ctx context.Context, q *queue.Queue, clock *conn.Cluster, lane int) (*Lease, error) {
	ctx, cancel := context.WithTimeout(ctx, Duration)
	defer cancel()
	last, err := q.Lease(ctx, lane)
	if err != nil {
		return nil, err
	}
	now, err := clock.Now(ctx)
	if err != nil {
		return nil, err
	}
	if now <= last.Until {
		return nil, ErrHeld
	}
	l := &Lease{Lane: lane, First: last.Revision == 0, queue: q, clock: clock, stored: last}
	if l.Stream, err = q.Stream(ctx); err != nil {
		return nil, err
	}
	oldest, _, err := l.Stream.Oldest(ctx, lane)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	return l, l.swap(ctx, func(next *queue.Lease) {
		if next.Stream != l.Stream.ID {
			next.Progress = queue.Progress{Stream: l.Stream.ID}
		}
		// Only what was stored is ever purged.
		next.Done = max(next.Done, oldest-1)
		next.Holder, next.Until = fmt.Sprintf("%s/%d", host, os.Getpid()), now.Add(Duration)
	})
}

// swap is never cancelled, since that would leave the lease's revision unknown.
func (l *Lease) swap(ctx context.Context, change func(*queue.Lease)) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	next := l.stored
	change(&next)
	next, err := l.queue.SwapLease(context.WithoutCancel(ctx), l.Lane, next)
	if errors.Is(err, queue.ErrLeaseChanged) {
		return ErrHeld
	} else if err != nil {
		return fmt.Errorf("updating the lease: %w", err)
	}
	l.stored = next
	l.until.Store(int64(next.Until))
	l.queue.Announce(l.Lane, next.Progress)
	return nil
}

// Deadline returns when the lease ends, unless it is renewed.
func (l *Lease) Deadline() event.Time { return event.Time(l.until.Load()) }

// Done returns the sequence through which the lane's messages are stored.
func (l *Lease) Done() uint64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.stored.Done
}

// Advance records that the messages through a sequence are stored.
func (l *Lease) Advance(ctx context.Context, sequence uint64) error {
	return l.swap(ctx, func(next *queue.Lease) { next.Done = sequence })
}

// KeepRenewing renews the lease until that fails or ctx ends.
func (l *Lease) KeepRenewing(ctx context.Context) error {
	return every(ctx, renewInterval, func() error {
		ctx, cancel := context.WithTimeout(ctx, Duration)
		defer cancel()
		now, err := l.clock.Now(ctx)
		if err != nil {
			return err
		}
		return l.swap(ctx, func(next *queue.Lease) { next.Until = now.Add(Duration) })
	})
}

// KeepPurging frees the queue of what is stored, until that fails or ctx ends.
func (l *Lease) KeepPurging(ctx context.Context) error {
	var purged uint64
	return every(ctx, purgeInterval, func() error {
		done := l.Done()
		if done == purged {
			return nil
		}
		purged = done
		return l.Stream.Purge(ctx, l.Lane, done)
	})
}

// Release lets a successor start at once. No write may be in doubt.
func (l *Lease) Release(ctx context.Context) {
	_ = l.swap(ctx, func(next *queue.Lease) { next.Until = 0 }) // else it runs out
}

// Outwait returns once any lease that began before the call has run out.
func Outwait(ctx context.Context) error { return sleep(ctx, Duration) }

func every(ctx context.Context, interval time.Duration, work func() error) error {
	for {
		if err := sleep(ctx, interval); err != nil {
			return err
		}
		if err := work(); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(duration):
		return nil
	}
}
