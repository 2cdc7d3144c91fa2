package lane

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
)

const (
	// leaseTime is how long a dead collector holds up its lanes.
	leaseTime = 6 * time.Second
	renewTime = leaseTime / 4
)

var errHeld = errors.New("another collector holds the lane")

// lease is the right to write for a lane. ClickHouse enforces its end, so it
// holds even for a collector that freezes and wakes long after.
type lease struct {
	config Config
	lane   int
	stream queue.Stream
	// first is set if NATS knew of no lease before this one.
	first bool
	until atomic.Int64

	mutex  sync.Mutex
	stored queue.Lease
}

// acquire takes a lane's lease once the last one has run out.
func acquire(ctx context.Context, config Config, lane int) (*lease, error) {
	ctx, cancel := context.WithTimeout(ctx, leaseTime)
	defer cancel()
	last, err := config.Queue.Lease(ctx, lane)
	if err != nil {
		return nil, err
	}
	now, err := config.Store.Now(ctx)
	if err != nil {
		return nil, err
	}
	if now <= last.Until {
		return nil, errHeld
	}
	l := &lease{config: config, lane: lane, first: last.Revision == 0, stored: last}
	if l.stream, err = config.Queue.Stream(ctx); err != nil {
		return nil, err
	}
	oldest, _, err := l.stream.Oldest(ctx, lane)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	return l, l.swap(ctx, func(next *queue.Lease) {
		if next.Stream != l.stream.ID {
			next.Progress = queue.Progress{Stream: l.stream.ID}
		}
		// Only what was stored is ever purged.
		next.Done = max(next.Done, oldest-1)
		next.Holder, next.Until = fmt.Sprintf("%s/%d", host, os.Getpid()), now.Add(leaseTime)
	})
}

func (l *lease) swap(ctx context.Context, change func(*queue.Lease)) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	next := l.stored
	change(&next)
	next, err := l.config.Queue.SwapLease(ctx, l.lane, next)
	if errors.Is(err, queue.ErrLeaseChanged) {
		return errHeld
	} else if err != nil {
		return fmt.Errorf("updating the lease: %w", err)
	}
	l.stored = next
	l.until.Store(int64(next.Until))
	l.config.Queue.Announce(l.lane, next.Progress)
	return nil
}

func (l *lease) deadline() event.Time { return event.Time(l.until.Load()) }

func (l *lease) done() uint64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.stored.Done
}

// advance records that the messages through a sequence are stored.
func (l *lease) advance(ctx context.Context, sequence uint64) error {
	return l.swap(context.WithoutCancel(ctx), func(next *queue.Lease) { next.Done = sequence })
}

// keep renews the lease until that fails or ctx ends.
func (l *lease) keep(ctx context.Context) error {
	return every(ctx, renewTime, func() error {
		bounded, cancel := context.WithTimeout(ctx, leaseTime)
		defer cancel()
		now, err := l.config.Store.Now(bounded)
		if err != nil {
			return err
		}
		// An update that is cut short would leave the revision unknown.
		return l.swap(context.WithoutCancel(ctx), func(next *queue.Lease) { next.Until = now.Add(leaseTime) })
	})
}

// purge frees the queue of what is stored, until that fails or ctx ends.
func (l *lease) purge(ctx context.Context) error {
	var purged uint64
	return every(ctx, time.Second, func() error {
		done := l.done()
		if done == purged {
			return nil
		}
		purged = done
		return l.stream.Purge(ctx, l.lane, done)
	})
}

// release lets a successor start at once. No write may be in doubt.
func (l *lease) release(ctx context.Context) {
	_ = l.swap(context.WithoutCancel(ctx), func(next *queue.Lease) { next.Until = 0 }) // else it runs out
}

func every(ctx context.Context, period time.Duration, work func() error) error {
	for {
		if err := sleep(ctx, period); err != nil {
			return err
		}
		if err := work(); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, period time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(period):
		return nil
	}
}
