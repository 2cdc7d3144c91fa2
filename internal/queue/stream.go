package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// DefaultMaxBytes is the size of a new stream, about 30 million events.
const DefaultMaxBytes = 4 << 30

// errClosed is for a stream that takes no messages.
var errClosed = errors.New("the queue is closed for a change of its lanes; if none is under way, run `annals lanes set` again")

// Stream is one life of the stream, from its creation to its deletion.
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

	queue  *Queue
	handle jetstream.Stream
	prefix string
}

// Stream looks the stream up, and creates it if it is missing.
func (q *Queue) Stream(ctx context.Context) (Stream, error) {
	stream, err := q.lookUpStream(ctx)
	if err == nil && slices.Contains(stream.config().Subjects, closedSubject) {
		return Stream{}, errClosed
	}
	return stream, err
}

func (q *Queue) lookUpStream(ctx context.Context) (Stream, error) {
	if err := q.Connected(); err != nil {
		return Stream{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	handle, err := q.js.Stream(ctx, StreamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		handle, err = q.js.CreateStream(ctx, q.newStream())
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			handle, err = q.js.Stream(ctx, StreamName)
		}
	}
	if err != nil {
		return Stream{}, explain(err)
	}
	info := handle.CachedInfo()
	prefix, lanes := parseRouting(cmp.Or(info.Config.SubjectTransform, &jetstream.SubjectTransformConfig{}).Destination)
	if lanes == 0 {
		return Stream{}, fmt.Errorf("%w: it has a stream %s that Annals did not create; remove it, or use another account", ErrUnusable, StreamName)
	}
	stream := Stream{
		ID: fmt.Sprintf("%s@%d", prefix, info.Created.UnixNano()), Lanes: lanes, Replicas: info.Config.Replicas,
		Bytes: int64(info.State.Bytes), MaxBytes: info.Config.MaxBytes, LastSequence: info.State.LastSeq, Purged: info.State.Msgs < info.State.LastSeq, Now: info.TimeStamp,
		queue: q, handle: handle, prefix: prefix,
	}
	q.seen.Store(new(stream))
	return stream, nil
}

func (s Stream) config() jetstream.StreamConfig { return s.handle.CachedInfo().Config }

// newStream is like the last one, if that was deleted while this process ran.
func (q *Queue) newStream() jetstream.StreamConfig {
	last := q.seen.Load()
	return jetstream.StreamConfig{
		Name:             StreamName,
		Subjects:         subjects(last.Lanes),
		SubjectTransform: &jetstream.SubjectTransformConfig{Source: "*.*.*", Destination: routing(rand.Text()[:8], last.Lanes)},
		Replicas:         cmp.Or(q.config.Replicas, last.Replicas),
		MaxBytes:         cmp.Or(q.config.MaxBytes, last.MaxBytes),
		// A full queue refuses new events, and keeps those that it accepted.
		Discard: jetstream.DiscardNew,
		Sources: noSource(),
	}
}

// noSource turns off NATS's check of Nats-Msg-Id, by which one tenant's message
// would swallow another's. NATS allows a window of 0 only for a stream with a
// source, so this names one that does not exist.
func noSource() []*jetstream.StreamSource {
	return []*jetstream.StreamSource{{Name: StreamName + "_NO_SOURCE"}}
}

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
