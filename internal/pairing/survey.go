// Package pairing keeps one queue and one database to each other. Either can be
// copied, put back, swapped or shared, and each of those would otherwise lose
// events or use a position twice.
//
// Collectors leave a sign in the database every few seconds, and note the latest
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
// sign, and so how long another stream must wait.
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

const mend = "Check --clickhouse-url and --nats-url. If this database really is to replace the queue's own, run `annals adopt` on it"

// survey is what a queue and a database say of each other.
type survey struct {
	database string
	stream   queue.Stream
	binding  queue.Binding
	leases   [queue.Lanes]queue.Lease
	history  registry.History
}

// takeSurvey reads the database last. Collectors write it first, so it is never
// behind what the queue says of it.
func takeSurvey(ctx context.Context, q *queue.Queue, database *conn.Cluster) (s survey, err error) {
	s.database = database.Database()
	if s.stream, err = q.Stream(ctx); err != nil {
		return s, err
	}
	if s.binding, err = q.Binding(ctx, s.stream); err != nil {
		return s, err
	}
	if s.leases, err = q.Leases(ctx); err != nil {
		return s, err
	}
	s.history, err = registry.New(database).History(ctx)
	return s, err
}

// Check returns ErrMismatch or ErrOccupied if the two may not work together now.
// It changes nothing.
func Check(ctx context.Context, q *queue.Queue, database *conn.Cluster) error {
	s, err := takeSurvey(ctx, q, database)
	if err != nil {
		return err
	}
	return s.verdict()
}

// boundSign returns the database's sign with the queue's token.
func (s survey) boundSign() (sign registry.Sign, found bool) {
	i := slices.IndexFunc(s.history.Signs, func(sign registry.Sign) bool { return sign.Token == s.binding.Token })
	if i < 0 {
		return sign, false
	}
	return s.history.Signs[i], true
}

// bound reports whether the database is the one that the queue last fed.
func (s survey) bound() bool {
	sign, found := s.boundSign()
	return found && sign.At >= s.binding.SignedAt
}

func (s survey) anyLease(is func(queue.Lease) bool) bool { return slices.ContainsFunc(s.leases[:], is) }

func (s survey) verdict() error {
	sign, signed := s.boundSign()
	used := s.stream.Purged || s.anyLease(func(l queue.Lease) bool { return l.FromFirstRelease(s.stream) })
	switch {
	case s.bound():
	case s.history.Present == registry.Unpaired:
		if s.anyLease(func(l queue.Lease) bool { return l.Until >= s.history.Now }) {
			return fmt.Errorf("%w on this queue, for another database than the restored %s; stop them", ErrOccupied, s.database)
		}
	case signed:
		return fmt.Errorf("%w: the database %s is a copy from %s, and the queue has fed the original until %s. %s", ErrMismatch, s.database, sign.At, s.binding.SignedAt, mend)
	case s.binding.Token != "", used && !slices.Contains(s.history.Streams, s.stream.ID):
		return fmt.Errorf("%w: the queue has been feeding another database than %s. %s", ErrMismatch, s.database, mend)
	}
	return s.rival()
}

// rival returns ErrOccupied while another stream may write to the database.
func (s survey) rival() error {
	for _, sign := range s.history.Signs {
		if sign.Stream != s.stream.ID && sign.At.Add(takeoverDelay) >= s.history.Now {
			return fmt.Errorf("%w on the database %s, from another queue; this one takes over once they have been silent for %s. If both are to run, give them one NATS, or a database each",
				ErrOccupied, s.database, takeoverDelay)
		}
	}
	return nil
}
