// Package lease holds a collector's right to write for a lane, and records in
// it how far the lane has come.
package lease

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	// Duration is how long a dead collector holds up its lanes.
	Duration      = 6 * time.Second
	renewInterval = Duration / 4
	purgeInterval = time.Second
)

var (
	// ErrHeld is returned while another collector has the lane, or once it has taken it.
	ErrHeld      = errors.New("another collector holds the lane")
	errExpired   = errors.New("the lease ran out before it could be renewed")
	errPairEnded = errors.New("the queue's epoch has ended")
)

// Lease is the right to write for a lane. ClickHouse enforces its end, so it
// holds even for a collector that freezes and wakes long after.
type Lease struct {
	Lane tenant.Lane
	// Database has the lane's shards. The lease runs on their clocks, and holds on no other.
	Database *conn.Shards
	Stream   queue.Stream
	Epoch    uint16
	// Inherited is the last sequence that an earlier epoch may have stored.
	Inherited uint64
	// Exempt is the last position at which a row needs no voucher.
	Exempt position.Position

	queue *queue.Queue
	pairs *pairing.Keeper
	until atomic.Int64

	mutex  sync.Mutex
	stored queue.Lease
	// trusted is set once the lease's progress is known to be true of this stream.
	trusted         bool
	traffic         queue.Traffic
	rejectedThrough uint64
	ended           bool
}

// swap is never cancelled, since that would leave the lease's revision unknown.
func (l *Lease) swap(ctx context.Context, change func(*queue.Lease)) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	next := l.stored
	change(&next)
	next, err := l.queue.State.SwapLease(context.WithoutCancel(ctx), l.Lane, next)
	if errors.Is(err, queue.ErrChanged) {
		return ErrHeld
	} else if err != nil {
		return fmt.Errorf("updating the lease: %w", err)
	}
	l.stored = next
	l.until.Store(int64(next.Until))
	l.announce()
	return nil
}

func (l *Lease) announce() {
	if l.trusted {
		l.queue.Progress.Announce(queue.Announcement{
			Lane: l.Lane, Offset: l.stored.Offset, Traffic: l.traffic, RejectedThrough: l.rejectedThrough, Shards: l.stored.Shards.Numbers, Ended: l.ended,
		})
	}
}

// Report announces the lane's traffic, if that has changed.
func (l *Lease) Report(traffic queue.Traffic) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !reflect.DeepEqual(traffic, l.traffic) {
		l.traffic = traffic
		l.announce()
	}
}

// NoteRejection must come before a message with a rejected event is announced as stored.
func (l *Lease) NoteRejection(sequence uint64) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.rejectedThrough = max(l.rejectedThrough, sequence)
}

// EndExemption records that the rows which needed no voucher are sealed.
func (l *Lease) EndExemption(ctx context.Context) error {
	return l.swap(ctx, func(next *queue.Lease) { next.Vouching.Exempt = 0 })
}

// Deadline returns when the lease ends, unless it is renewed.
func (l *Lease) Deadline() event.Time { return event.Time(l.until.Load()) }

// Done returns the sequence through which the lane's messages are stored.
func (l *Lease) Done() uint64 { return l.current().Done }

// Stored returns the position through which the lane's events are stored.
func (l *Lease) Stored() position.Position { return position.Through(l.Epoch, l.Done()) }

// KnowsShards reports whether Database is known to hold all of the lane's tenants.
func (l *Lease) KnowsShards() bool {
	return len(l.Database.Known()) == max(l.current().Shards.Among, 1)
}

// RecordShards records the only shards that later leases of the lane need.
func (l *Lease) RecordShards(ctx context.Context, shards []int) error {
	return l.swap(ctx, func(next *queue.Lease) { next.Shards = queue.Shards{Numbers: shards, Among: len(l.Database.Known())} })
}

// Claim must come before anything of a message, or of one before it, is written.
func (l *Lease) Claim(ctx context.Context, message queue.Mark) error {
	return l.swap(ctx, func(next *queue.Lease) {
		if message.Sequence >= next.Claimed.Sequence {
			next.Claimed = message
		}
	})
}

// Advance records that the messages through a sequence are stored.
func (l *Lease) Advance(ctx context.Context, sequence uint64) error {
	return l.swap(ctx, func(next *queue.Lease) {
		if sequence > next.Done {
			next.Done, next.AdvancedAt, next.Trouble = sequence, time.Now(), ""
		}
	})
}

// KeepRenewing renews the lease until that fails, the lease runs out, or ctx ends.
func (l *Lease) KeepRenewing(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// A renewal may hang, and no write must be waited for beyond the lease.
	expiry := time.AfterFunc(Duration, func() { cancel(errExpired) })
	defer expiry.Stop()
	go func() {
		cancel(every(ctx, renewInterval, func() error {
			startedAt := time.Now()
			err := l.renew(ctx)
			expiry.Reset(Duration - time.Since(startedAt))
			return err
		}))
	}()
	<-ctx.Done()
	return context.Cause(ctx)
}

func (l *Lease) renew(ctx context.Context) error {
	now, err := timeAt(ctx, l.Database)
	if err != nil {
		return err
	}
	pair := l.pairs.Current(ctx)
	if pair.Stream.ID != l.Stream.ID || pair.Epoch != l.Epoch || pair.Until < now {
		return errPairEnded
	}
	return l.swap(ctx, func(next *queue.Lease) {
		if !l.ended {
			next.Until = min(now.Add(Duration), pair.Until)
		}
	})
}

// Confirm checks the lease's progress against highest, the last position that the lane's tenants
// have in ClickHouse. From then on that progress is announced.
func (l *Lease) Confirm(ctx context.Context, highest position.Position) error {
	if err := l.pairs.CheckPositions(ctx, pairing.Pair{Stream: l.Stream, Epoch: l.Epoch}, l.Lane, l.current(), highest); err != nil {
		return err
	}
	return l.swap(ctx, func(*queue.Lease) { l.trusted = true })
}

func (l *Lease) current() queue.Lease {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.stored
}

// Purge frees the queue of what is stored.
func (l *Lease) Purge(ctx context.Context) error { return l.Stream.Purge(ctx, l.Lane, l.Done()) }

// KeepPurging purges until that fails or ctx ends.
func (l *Lease) KeepPurging(ctx context.Context) error {
	var purged uint64
	return every(ctx, purgeInterval, func() error {
		done := l.Done()
		if done == purged {
			return nil
		}
		purged = done
		return l.Purge(ctx)
	})
}

// End records why the session failed, if it did. Unless a write is in doubt,
// it also lets a successor start at once. If it fails, the lease runs out.
func (l *Lease) End(ctx context.Context, trouble string, inDoubt bool) {
	_ = l.swap(ctx, func(next *queue.Lease) {
		next.Trouble, l.traffic, l.ended = trouble, queue.Traffic{}, true
		if !inDoubt {
			next.Until = 0
		}
	})
}

func every(ctx context.Context, interval time.Duration, work func() error) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
		if err := work(); err != nil {
			return err
		}
	}
}
