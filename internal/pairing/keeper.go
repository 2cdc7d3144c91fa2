package pairing

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
)

const signInterval = 5 * time.Second

// Pair is a stream's right to feed the database.
type Pair struct {
	Stream queue.Stream
	Epoch  uint16
	// Until is when another stream may take over, by ClickHouse's clock. No lease outlasts it.
	Until event.Time
}

// Keeper holds the pair for the lanes of one collector.
type Keeper struct {
	queue    *queue.Queue
	database *conn.Cluster

	renewing sync.Mutex
	// renewedFrom is when the last renewal that worked began.
	renewedFrom time.Time
	current     atomic.Pointer[Pair]
}

// NewKeeper returns a Keeper that holds no pair yet.
func NewKeeper(q *queue.Queue, database *conn.Cluster) *Keeper {
	k := &Keeper{queue: q, database: database}
	k.current.Store(new(Pair))
	return k
}

// Current returns the pair as it was last renewed, or the zero one.
func (k *Keeper) Current() Pair { return *k.current.Load() }

// KeepRenewing renews the pair until ctx ends. If that fails it runs out, and the
// lanes say why when they try to renew it themselves.
func (k *Keeper) KeepRenewing(ctx context.Context) {
	for ticks := time.Tick(signInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		_, _ = k.Renew(ctx)
	}
}

// Renew leaves a sign, and gives the stream a new epoch unless it has the present one.
func (k *Keeper) Renew(ctx context.Context) (Pair, error) {
	asked := time.Now()
	k.renewing.Lock()
	defer k.renewing.Unlock()
	// Lanes that start together share a renewal.
	if k.renewedFrom.After(asked) && k.Current().Epoch != 0 {
		return k.Current(), nil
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
	records, binding, wasBound := registry.New(k.database), s.binding, s.bound()
	binding.SignedAt = s.history.Now
	if !wasBound {
		binding.Token = rand.Text()
	}
	if err := records.LeaveSign(ctx, registry.Sign{Token: binding.Token, Stream: s.stream.ID, At: binding.SignedAt}); err != nil {
		return Pair{}, err
	}
	// Of two streams that sign at once, at least one now sees the other.
	if s.history, err = records.History(ctx); err != nil {
		return Pair{}, err
	}
	if err := s.rival(); err != nil {
		return Pair{}, err
	}
	// The stream's other collectors renew the same binding.
	if err := k.queue.SwapBinding(ctx, binding); err != nil && (!wasBound || !errors.Is(err, queue.ErrChanged)) {
		return Pair{}, err
	}
	pair := Pair{Stream: s.stream, Epoch: s.history.Epoch, Until: binding.SignedAt.Add(takeoverDelay)}
	if s.history.Present == s.stream.ID {
		return pair, nil
	}
	// A restored database may not know the stream's last epochs.
	for _, lease := range s.leases {
		pair.Epoch = max(pair.Epoch, lease.Epoch)
	}
	err = records.BeginEpoch(ctx, s.stream.ID, pair.Epoch)
	pair.Epoch++
	return pair, err
}
