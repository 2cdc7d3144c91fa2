package pairing

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// ErrRewound is returned by CheckPositions.
var ErrRewound = errors.New("NATS holds older data than ClickHouse has seen from it, so a new epoch begins; if an older copy was put back, events that were queued after it and not stored are gone")

// CheckPositions makes sure that no position which a lane is about to give has been used. lease
// is the lane's, and highest the last position of its tenants' events, policies and seals.
//
// If NATS has gone back, or has lost a lease, it begins a new epoch and returns ErrRewound.
func (k *Keeper) CheckPositions(ctx context.Context, pair Pair, lane tenant.Lane, lease queue.Lease, highest position.Position) (err error) {
	rewound := highest > position.Through(pair.Epoch, lease.Claimed.Sequence) && highest <= position.End(pair.Epoch)
	if !rewound {
		rewound, err = lacksClaimed(ctx, pair.Stream, lane, lease)
	}
	if !rewound && err == nil {
		rewound, err = k.databaseIsAhead(ctx, pair)
	}
	if err != nil || !rewound {
		return err
	}
	return cmp.Or(registry.New(k.database).BeginEpoch(ctx, pair.Stream.ID, pair.Epoch), ErrRewound)
}

// lacksClaimed finds a stream that is older than its bucket. A purge takes a
// lane's oldest messages first, so the claimed one is the last of them to go.
func lacksClaimed(ctx context.Context, stream queue.Stream, lane tenant.Lane, lease queue.Lease) (bool, error) {
	claim := lease.Claimed
	if claim.Sequence > stream.LastSequence || lease.Done > stream.LastSequence {
		return true, nil
	}
	if claim.Time.IsZero() {
		return false, nil
	}
	// The oldest is read last, as a purge may still be running.
	claimed, err := stream.Next(ctx, lane, claim.Sequence-1)
	if err != nil || claimed.Sequence == claim.Sequence {
		return err == nil && !claimed.Time.Equal(claim.Time), err
	}
	oldest, err := stream.Next(ctx, lane, 0)
	return lease.Done < claim.Sequence || oldest.Sequence != 0 && oldest.Sequence < claim.Sequence, err
}

// databaseIsAhead looks for a position, in any lane, that no lease has claimed.
func (k *Keeper) databaseIsAhead(ctx context.Context, pair Pair) (bool, error) {
	claimed, err := k.claimedByAnyLane(ctx, pair)
	if err != nil {
		return false, err
	}
	highest, err := k.highestBetween(ctx, claimed, position.End(pair.Epoch))
	if err != nil || highest == 0 {
		return false, err
	}
	// Another lane may have gone on meanwhile.
	claimed, err = k.claimedByAnyLane(ctx, pair)
	return highest > claimed, err
}

// highestBetween asks the lane's own shards, and any other that answers at once.
func (k *Keeper) highestBetween(ctx context.Context, after, through position.Position) (position.Position, error) {
	highest, err := store.New(k.database).Highest(ctx, after, through)
	briefly, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for number := range k.database.Known() {
		if !slices.Contains(k.database.Numbers(), number) {
			found, _ := store.New(k.database.Only(number)).Highest(briefly, after, through)
			highest = max(highest, found)
		}
	}
	return highest, err
}

func (k *Keeper) claimedByAnyLane(ctx context.Context, pair Pair) (position.Position, error) {
	leases, err := k.queue.State.Leases(ctx, pair.Stream.Lanes)
	var sequence uint64
	for _, lease := range leases {
		if lease.PredatesEpochs(pair.Stream) {
			// Such a lease has no claim, so its lane may have used any position.
			return position.End(pair.Epoch), err
		}
		if lease.Stream == pair.Stream.ID && lease.Epoch == pair.Epoch {
			sequence = max(sequence, lease.Claimed.Sequence)
		}
	}
	return position.Through(pair.Epoch, sequence), err
}
