package lease

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// SeemsHeld goes by what a lane's holder has announced, and so asks no server.
func SeemsHeld(q *queue.Queue, lane tenant.Lane) bool {
	status := q.Progress.Of(lane)
	return !status.Ended && time.Since(status.At) < 2*renewInterval
}

// Vacant returns a lane's lease, for Take, once the last holder's time has run out.
func Vacant(ctx context.Context, q *queue.Queue, database *conn.Shards, lane tenant.Lane) (*Lease, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*Duration)
	defer cancel()
	last, err := q.State.Lease(ctx, lane)
	if err != nil {
		return nil, err
	}
	if _, err := database.Cluster.Discover(ctx); err != nil {
		return nil, err
	}
	l := &Lease{Lane: lane, Database: database.Only(), queue: q, stored: last}
	if last.Shards.Among == len(l.Database.Known()) {
		l.Database = l.Database.Only(last.Shards.Numbers...)
	}
	now, err := timeAt(ctx, l.Database)
	if err == nil && now <= last.Until {
		err = ErrHeld
	}
	return l, err
}

// Take makes this collector the holder, unless another has been quicker. key is the id of its signing key, if it has one.
func (l *Lease) Take(ctx context.Context, pairs *pairing.Keeper, key string) error {
	pair, err := pairs.Renew(ctx)
	if err != nil {
		return err
	}
	if pair.Stream.Lanes != l.Lane.Among {
		return errors.New("the number of lanes has been changed")
	}
	last := l.stored
	if last.Stream == pair.Stream.ID && last.Epoch == pair.Epoch && last.Shards.Among > len(l.Database.Known()) {
		return fmt.Errorf("it has had %d shards, and this collector finds %d; check --clickhouse-cluster and remote_servers", last.Shards.Among, len(l.Database.Known()))
	}
	now, err := timeAt(ctx, l.Database)
	if err != nil {
		return err
	}
	l.Stream, l.Epoch, l.pairs = pair.Stream, pair.Epoch, pairs
	if last.Damaged() || last.Revision == 0 && pair.Stream.LastSequence > 0 {
		// The lease that was lost may still be running, so a stand-in runs out first.
		err := l.swap(ctx, func(next *queue.Lease) { next.Holder, next.Until = "unknown", now.Add(Duration) })
		if err == nil && last.Damaged() {
			err = errors.New("its lease in NATS was damaged, and is being rebuilt")
		}
		return cmp.Or(err, ErrHeld)
	}
	host, _ := os.Hostname()
	return l.swap(ctx, func(next *queue.Lease) {
		enterEpoch(next, pair)
		l.rejectedThrough = max(next.Claimed.Sequence, next.Done)
		if next.Vouching.Key != key {
			next.Vouching = queue.Vouching{Key: key, Exempt: position.Through(pair.Epoch, l.rejectedThrough)}
		}
		l.Inherited, l.Exempt = next.Inherited, next.Vouching.Exempt
		next.Holder, next.Until = fmt.Sprintf("%s/%d", host, os.Getpid()), min(now.Add(Duration), pair.Until)
	})
}

func timeAt(ctx context.Context, database *conn.Shards) (event.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, Duration)
	defer cancel()
	return database.Now(ctx)
}

// enterEpoch starts a lane over if its progress is of another stream or epoch.
// Whatever it then reads again is found to be a repeat.
func enterEpoch(lease *queue.Lease, pair pairing.Pair) {
	switch {
	case lease.Stream == pair.Stream.ID && lease.Epoch == pair.Epoch:
		return
	case lease.PredatesEpochs(pair.Stream):
		lease.Epoch, lease.Claimed = pair.Epoch, queue.Mark{Sequence: pair.Stream.LastSequence}
	default:
		lease.Offset, lease.Claimed = queue.Offset{Stream: pair.Stream.ID, Epoch: pair.Epoch}, queue.Mark{}
	}
	// The database may be another one now, with its tenants elsewhere.
	lease.Inherited, lease.Shards = pair.Stream.LastSequence, queue.Shards{}
}
