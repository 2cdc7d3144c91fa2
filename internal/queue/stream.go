package queue

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// Stream is the JetStream stream that holds the queued messages.
type Stream struct {
	// ID differs each time the stream is made.
	ID string
	// These are as they were when the stream was looked up. Purged says that some
	// of its messages have been stored, and Now is the server's time.
	Lanes           tenant.Lanes
	Replicas        int
	Bytes, MaxBytes int64
	LastSequence    uint64
	Purged          bool
	Now             time.Time

	conn   *Conn
	handle jetstream.Stream
	prefix string
}

func (s Stream) config() jetstream.StreamConfig { return s.handle.CachedInfo().Config }

func (s Stream) filter(lane tenant.Lane) string { return fmt.Sprintf("%s.%d.>", s.prefix, lane.Number) }

// Waiting counts a lane's messages.
func (s Stream) Waiting(ctx context.Context, lane tenant.Lane) (count uint64, err error) {
	info, err := s.handle.Info(ctx, jetstream.WithSubjectFilter(s.filter(lane)))
	if err != nil {
		return 0, err
	}
	for _, n := range info.State.Subjects {
		count += n
	}
	return count, nil
}

// Purge deletes a lane's messages up to and including a sequence.
func (s Stream) Purge(ctx context.Context, lane tenant.Lane, through uint64) error {
	if through == 0 {
		return nil // NATS reads a sequence of 1 as "everything"
	}
	ctx, cancel := context.WithTimeout(ctx, 6*requestTime)
	defer cancel()
	return s.handle.Purge(ctx, jetstream.WithPurgeSubject(s.filter(lane)), jetstream.WithPurgeSequence(through+1))
}
