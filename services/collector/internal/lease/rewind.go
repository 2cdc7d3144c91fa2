package lease

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant/position"
)

// ErrRewound is returned by Confirm.
var ErrRewound = errors.New("NATS holds older data than ClickHouse has seen from it, so a new epoch begins; if an older copy was put back, events that were queued after it and not stored are gone")

// Confirm makes sure that no position which the lane is about to give has been
// used. highest is the last that its tenants' events, policies and seals have.
//
// If NATS has gone back, or lost a lease, it begins a new epoch and returns
// ErrRewound. Otherwise the lease's progress is announced from then on.
func (l *Lease) Confirm(ctx context.Context, highest position.Position) error {
	l.mutex.Lock()
	lease := l.stored
	l.mutex.Unlock()

	rewound := highest > position.Through(l.Epoch, lease.Claimed.Sequence) && highest <= position.End(l.Epoch)
	var err error
	if !rewound {
		rewound, err = l.streamLacksClaim(ctx, lease)
	}
	if !rewound && err == nil {
		rewound, err = l.databaseIsAhead(ctx)
	}
	switch {
	case err != nil:
		return err
	case rewound:
		return cmp.Or(registry.New(l.Database).BeginEpoch(ctx, l.Stream.ID, l.Epoch), ErrRewound)
	}
	return l.swap(ctx, func(*queue.Lease) { l.trusted = true })
}

// streamLacksClaim finds a stream that is older than its bucket. A purge takes a
// lane's oldest messages first, so the claimed one is the last of them to go.
func (l *Lease) streamLacksClaim(ctx context.Context, lease queue.Lease) (bool, error) {
	claim := lease.Claimed
	if claim.Sequence > l.Stream.LastSequence || lease.Done > l.Stream.LastSequence {
		return true, nil
	}
	if claim.Time.IsZero() {
		return false, nil
	}
	// The oldest is read last, as a purge may still be running.
	claimed, err := l.Stream.Next(ctx, l.Lane, claim.Sequence-1)
	if err != nil || claimed.Sequence == claim.Sequence {
		return err == nil && !claimed.Time.Equal(claim.Time), err
	}
	oldest, err := l.Stream.Next(ctx, l.Lane, 0)
	return lease.Done < claim.Sequence || oldest.Sequence != 0 && oldest.Sequence < claim.Sequence, err
}

// databaseIsAhead looks for a position, in any lane, that no lease has claimed.
func (l *Lease) databaseIsAhead(ctx context.Context) (bool, error) {
	claimed, err := l.claimedByAnyLane(ctx)
	if err != nil {
		return false, err
	}
	highest, err := l.highestAfter(ctx, claimed)
	if err != nil || highest == 0 {
		return false, err
	}
	// Another lane may have gone on meanwhile.
	claimed, err = l.claimedByAnyLane(ctx)
	return highest > claimed, err
}

// highestAfter asks the lane's own shards, and any other that answers at once.
func (l *Lease) highestAfter(ctx context.Context, after position.Position) (position.Position, error) {
	highest, err := store.New(l.Database).Highest(ctx, after, position.End(l.Epoch))
	briefly, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for number := range l.Database.Known() {
		if !slices.Contains(l.Database.Numbers(), number) {
			found, _ := store.New(l.Database.Only(number)).Highest(briefly, after, position.End(l.Epoch))
			highest = max(highest, found)
		}
	}
	return highest, err
}

func (l *Lease) claimedByAnyLane(ctx context.Context) (position.Position, error) {
	leases, err := l.queue.Leases(ctx, l.Lane.Among)
	var sequence uint64
	for _, lease := range leases {
		if lease.FromFirstRelease(l.Stream) {
			// It claims nothing, and its collector may still be at work.
			return position.End(l.Epoch), err
		}
		if lease.Stream == l.Stream.ID && lease.Epoch == l.Epoch {
			sequence = max(sequence, lease.Claimed.Sequence)
		}
	}
	return position.Through(l.Epoch, sequence), err
}
