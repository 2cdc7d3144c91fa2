package pairing

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
)

const heartbeatInterval = 4 * time.Second

// Pair is a stream's right to feed some shards of the database.
type Pair struct {
	Stream queue.Stream
	Epoch  uint16
	// Until is when another stream may take over, by ClickHouse's clock. No lease outlasts it.
	Until event.Time
}

// Keeper holds the pair for those of a collector's lanes that have the same shards.
type Keeper struct {
	queue    *queue.Queue
	database *conn.Shards

	renewing sync.Mutex
	// renewedFrom is when the last renewal that worked began.
	renewedFrom time.Time
	current     atomic.Pointer[Pair]
	due         rate.Sometimes
}

// NewKeeper returns a Keeper that holds no pair yet.
func NewKeeper(q *queue.Queue, database *conn.Shards) *Keeper {
	k := &Keeper{queue: q, database: database, due: rate.Sometimes{Interval: heartbeatInterval}}
	k.current.Store(new(Pair))
	return k
}

// Current returns the pair as it was last renewed, or the zero one. While it is asked, the pair
// is renewed in the background. If that fails it runs out, and a lane says why when it calls Renew.
func (k *Keeper) Current(ctx context.Context) Pair {
	k.due.Do(func() {
		go k.Renew(context.WithoutCancel(ctx)) //nolint:errcheck // see above
	})
	return *k.current.Load()
}

// Renew writes a heartbeat, and gives the stream a new epoch unless it has the present one.
func (k *Keeper) Renew(ctx context.Context) (Pair, error) {
	asked := time.Now()
	k.renewing.Lock()
	defer k.renewing.Unlock()
	// Lanes that start together share a renewal.
	if current := *k.current.Load(); k.renewedFrom.After(asked) && current.Epoch != 0 {
		return current, nil
	}
	ctx, cancel := context.WithTimeout(ctx, takeoverDelay/2)
	defer cancel()
	began := time.Now()
	pair, err := k.renew(ctx)
	if err == nil {
		k.renewedFrom = began
	}
	if isVerdict(err) {
		k.current.Store(&pair)
	}
	return pair, err
}

func (k *Keeper) renew(ctx context.Context) (Pair, error) {
	s, err := takeSurvey(ctx, k.queue, k.database)
	if err == nil {
		err = s.verdict()
	}
	if err != nil {
		return Pair{}, err
	}
	writtenAt, err := k.writeHeartbeats(ctx, &s)
	if err != nil {
		return Pair{}, err
	}
	present := s.epochs.Present()
	pair := Pair{Stream: s.stream, Epoch: present.Number, Until: writtenAt.Add(takeoverDelay)}
	switch {
	case s.inEpoch():
		return pair, nil
	case len(s.shards) < len(k.database.Cluster.All().Known()):
		return Pair{}, errors.New("a new epoch began meanwhile")
	case present.Stream != s.stream.ID:
		// A restored database may not know the stream's last epochs.
		for _, lease := range s.leases {
			pair.Epoch = max(pair.Epoch, lease.Epoch)
		}
		pair.Epoch++
	}
	// If the epoch is the stream's already, a shard lacks it: one that is new, or that a crash left out.
	return pair, registry.New(s.database).BeginEpoch(ctx, s.stream.ID, pair.Epoch-1)
}

// writeHeartbeats writes a heartbeat to each shard, notes it in the queue, and returns the time of the earliest.
func (k *Keeper) writeHeartbeats(ctx context.Context, s *survey) (earliest event.Time, err error) {
	earliest = math.MaxInt64
	bindings, wasBound := make([]queue.Binding, len(s.shards)), make([]bool, len(s.shards))
	for i, shard := range s.shards {
		bindings[i], wasBound[i] = shard.binding, shard.bound()
		bindings[i].HeartbeatAt, earliest = shard.Now, min(earliest, shard.Now)
		if !wasBound[i] {
			bindings[i].Token = rand.Text()
		}
		if err := registry.New(s.database).WriteHeartbeat(ctx, shard.Shard, registry.Heartbeat{Token: bindings[i].Token, Stream: s.stream.ID, At: shard.Now}); err != nil {
			return 0, err
		}
	}
	// Of two streams that do this at once, at least one now sees the other.
	if err := s.readHistories(ctx); err != nil {
		return 0, err
	}
	if err := s.rival(); err != nil {
		return 0, err
	}
	for i, shard := range s.shards {
		// The stream's other collectors renew the same binding.
		if err := k.queue.State.SwapBinding(ctx, shard.Shard, bindings[i]); err != nil && (!wasBound[i] || !errors.Is(err, queue.ErrChanged)) {
			return 0, err
		}
	}
	return earliest, nil
}
