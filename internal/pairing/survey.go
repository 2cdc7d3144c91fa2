// Package pairing keeps one queue and one database to each other. Either can be
// copied, put back, swapped or shared, and each of those would otherwise lose
// events or use a position twice.
//
// Collectors write a heartbeat row to each shard every few seconds, and note the latest
// in the queue. So a queue can tell its own database from another or from an older
// copy, and a database can tell whether another queue is still feeding it.
package pairing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
)

// takeoverDelay is how long a stream's collectors may write after their last
// heartbeat, and so how long another stream must wait.
const takeoverDelay = 30 * time.Second

var (
	// ErrMismatch is for a queue and a database that an operator must see to.
	ErrMismatch = errors.New("this queue and this database do not belong together")
	// ErrOccupied ends by itself, once the other collectors have stopped.
	ErrOccupied = errors.New("other collectors are at work")
)

// isVerdict tells a yes or a no from a failure to reach either server.
func isVerdict(err error) bool {
	return err == nil || errors.Is(err, ErrMismatch) || errors.Is(err, ErrOccupied)
}

const remedy = "Check --clickhouse-url and --nats-url. If this database really is to replace the queue's own, run `annals adopt` on it"

// survey is what a queue and some shards of a database say of each other.
type survey struct {
	database *conn.Shards
	stream   queue.Stream
	leases   []queue.Lease
	shards   []shardSurvey
	// epochs are those of all these shards.
	epochs registry.Epochs
}

type shardSurvey struct {
	binding queue.Binding
	registry.History
}

// takeSurvey looks at the shards that database stands for, if they are settled. Anything
// else, such as a first pairing or a new epoch, is a matter for the whole cluster.
func takeSurvey(ctx context.Context, q *queue.Queue, database *conn.Shards) (survey, error) {
	s, err := surveyShards(ctx, q, database)
	if err != nil || s.settled() || len(s.shards) == len(database.Cluster.All().Known()) {
		return s, err
	}
	return surveyShards(ctx, q, database.Cluster.All())
}

// surveyShards reads the database last. Collectors write it first, so it is never
// behind what the queue says of it.
func surveyShards(ctx context.Context, q *queue.Queue, database *conn.Shards) (s survey, err error) {
	if s.stream, err = q.Stream(ctx); err != nil {
		return s, err
	}
	if _, err = database.Servers(ctx); err != nil {
		return s, err
	}
	s.database = database.Only(database.Numbers()...)
	s.shards = make([]shardSurvey, len(s.database.Numbers()))
	for i, number := range s.database.Numbers() {
		if s.shards[i].binding, err = q.State.Binding(ctx, s.stream, number); err != nil {
			return s, err
		}
	}
	if s.leases, err = q.State.Leases(ctx, s.stream.Lanes); err != nil {
		return s, err
	}
	return s, s.readHistories(ctx)
}

func (s *survey) readHistories(ctx context.Context) error {
	histories, err := registry.New(s.database).Histories(ctx)
	for i, history := range histories {
		s.shards[i].History = history
	}
	s.epochs = registry.EpochsOf(histories)
	return err
}

// Check returns ErrMismatch or ErrOccupied if the two may not work together now.
// It writes nothing to the database, and creates the stream and the bucket if they are missing.
func Check(ctx context.Context, q *queue.Queue, database *conn.Shards) error {
	s, err := takeSurvey(ctx, q, database)
	if err != nil {
		return err
	}
	return s.verdict()
}

// boundHeartbeat returns the shard's heartbeat with the queue's token.
func (s shardSurvey) boundHeartbeat() (heartbeat registry.Heartbeat, found bool) {
	i := slices.IndexFunc(s.Heartbeats, func(heartbeat registry.Heartbeat) bool { return heartbeat.Token == s.binding.Token })
	if i < 0 {
		return heartbeat, false
	}
	return s.Heartbeats[i], true
}

// bound reports whether the shard is the one that the queue last fed.
func (s shardSurvey) bound() bool {
	heartbeat, found := s.boundHeartbeat()
	return found && heartbeat.At >= s.binding.HeartbeatAt
}

func (s survey) anyLease(is func(queue.Lease) bool) bool { return slices.ContainsFunc(s.leases, is) }

func (s survey) anyShard(is func(shardSurvey) bool) bool { return slices.ContainsFunc(s.shards, is) }

// inEpoch reports whether each shard has the same present epoch, and that is the stream's.
func (s survey) inEpoch() bool {
	present := s.epochs.Present()
	return present.Stream == s.stream.ID && !s.anyShard(func(shard shardSurvey) bool { return shard.Epochs.Present() != present })
}

// settled reports whether these shards can go on with no word from the others.
func (s survey) settled() bool {
	return s.inEpoch() && !s.anyShard(func(shard shardSurvey) bool { return !shard.bound() }) &&
		!s.anyLease(func(l queue.Lease) bool { return l.Stream == s.stream.ID && l.Epoch > s.epochs.Present().Number })
}

func (s survey) verdict() error {
	for _, shard := range s.shards {
		if err := s.verdictOn(shard); err != nil {
			return err
		}
	}
	return s.rival()
}

func (s survey) verdictOn(shard shardSurvey) error {
	heartbeat, found := shard.boundHeartbeat()
	used := s.stream.Purged || s.anyLease(func(l queue.Lease) bool { return l.PredatesEpochs(s.stream) })
	known := slices.ContainsFunc(s.epochs, func(epoch registry.Epoch) bool { return epoch.Stream == s.stream.ID })
	switch {
	case shard.bound():
	case s.epochs.Present().Stream == registry.Unpaired:
		if s.anyLease(func(l queue.Lease) bool { return l.Until >= shard.Now }) {
			return fmt.Errorf("%w on this queue, for another database than the restored %s; stop them", ErrOccupied, s.nameOf(shard))
		}
	case found:
		return fmt.Errorf("%w: the database %s is a copy from %s, and the queue has fed the original until %s. %s", ErrMismatch, s.nameOf(shard), heartbeat.At, shard.binding.HeartbeatAt, remedy)
	case shard.binding.Token != "", used && !known:
		return fmt.Errorf("%w: the queue has been feeding another database than %s. %s", ErrMismatch, s.nameOf(shard), remedy)
	}
	return nil
}

// rival returns ErrOccupied while another stream may write to the database.
func (s survey) rival() error {
	for _, shard := range s.shards {
		for _, heartbeat := range shard.Heartbeats {
			if heartbeat.Stream != s.stream.ID && heartbeat.At.Add(takeoverDelay) >= shard.Now {
				return fmt.Errorf("%w on the database %s, from another queue; this one takes over once they have been silent for %s. If both are to run, give them one NATS, or a database each",
					ErrOccupied, s.nameOf(shard), takeoverDelay)
			}
		}
	}
	return nil
}

func (s survey) nameOf(shard shardSurvey) string {
	if len(s.database.Known()) == 1 {
		return s.database.Cluster.Database()
	}
	return fmt.Sprintf("%s on shard %d", s.database.Cluster.Database(), shard.Shard+1)
}
