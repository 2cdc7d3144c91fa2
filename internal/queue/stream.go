package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// DefaultMaxBytes is the size of a new stream, about 30 million events.
const DefaultMaxBytes = 4 << 30

// Stream is one life of the stream, from its creation to its deletion.
type Stream struct {
	// ID differs each time the stream is made.
	ID string
	// These are as they were when the stream was looked up. Purged says that some
	// of its messages have been stored.
	Bytes, MaxBytes int64
	LastSequence    uint64
	Purged          bool

	queue  *Queue
	handle jetstream.Stream
	prefix string
}

// Stream looks the stream up, and creates it if it is missing.
func (q *Queue) Stream(ctx context.Context) (Stream, error) {
	if err := q.connected(); err != nil {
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
	prefix, _, _ := strings.Cut(cmp.Or(info.Config.SubjectTransform, &jetstream.SubjectTransformConfig{}).Destination, ".")
	if prefix == "" {
		return Stream{}, fmt.Errorf("%w: it has a stream %s that Annals did not create; remove it, or use another account", ErrUnusable, StreamName)
	}
	return Stream{
		ID:    fmt.Sprintf("%s@%d", prefix, info.Created.UnixNano()),
		Bytes: int64(info.State.Bytes), MaxBytes: info.Config.MaxBytes, LastSequence: info.State.LastSeq, Purged: info.State.Msgs < info.State.LastSeq,
		queue: q, handle: handle, prefix: prefix,
	}, nil
}

func (q *Queue) newStream() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:             StreamName,
		Subjects:         []string{SenderSubjects, subjectOf(Packed, "*"), subjectOf(Commanded, "*")},
		SubjectTransform: &jetstream.SubjectTransformConfig{Source: "*.*.*", Destination: routing(rand.Text()[:8])},
		Replicas:         q.config.Replicas,
		MaxBytes:         cmp.Or(q.config.MaxBytes, DefaultMaxBytes),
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

// explain marks the refusals that waiting will not mend.
func explain(err error) error {
	const noStorage, accountFull, streamTooLarge, tooManyStreams, subjectsTaken = 10047, 10002, 10122, 10027, 10065
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	switch {
	case !refused:
	case slices.Contains([]jetstream.ErrorCode{noStorage, accountFull, streamTooLarge}, refusal.ErrorCode):
		return fmt.Errorf("%w: it has no room for the queue and %d MiB more; lower --queue-max-bytes, or raise its max_file_store: %w", ErrUnusable, maxBucketBytes>>20, err)
	case refusal.ErrorCode == tooManyStreams, refusal.ErrorCode == subjectsTaken:
		return fmt.Errorf("%w: Annals needs two streams, and the subjects %s; give it an account of its own: %w", ErrUnusable, SenderSubjects, err)
	}
	return fmt.Errorf("JetStream: %w", err)
}

// Prepare creates the stream and the bucket, or brings them in line with Config
// and with this release. That keeps what is queued.
func (q *Queue) Prepare(ctx context.Context) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	if _, err := q.Lease(ctx, 0); err != nil {
		return explain(err)
	}
	config := stream.handle.CachedInfo().Config
	maxBytes, replicas := cmp.Or(q.config.MaxBytes, config.MaxBytes), cmp.Or(q.config.Replicas, config.Replicas)
	if maxBytes < stream.Bytes && maxBytes != config.MaxBytes {
		// NATS would make room by deleting accepted events.
		maxBytes = config.MaxBytes
	}
	if maxBytes == config.MaxBytes && replicas == config.Replicas && config.Duplicates == 0 && !config.AllowRollup {
		return nil
	}
	if replicas != config.Replicas {
		if _, err := q.js.CreateOrUpdateKeyValue(ctx, bucketConfig(replicas)); err != nil {
			return err
		}
	}
	config.MaxBytes, config.Replicas = maxBytes, replicas
	config.Duplicates, config.Sources, config.AllowRollup = 0, noSource(), false
	_, err = q.js.UpdateStream(ctx, config)
	return err
}

func (s Stream) filter(lane int) string { return fmt.Sprintf("%s.%d.>", s.prefix, lane) }

// Waiting counts a lane's messages.
func (s Stream) Waiting(ctx context.Context, lane int) (count uint64, err error) {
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
func (s Stream) Purge(ctx context.Context, lane int, through uint64) error {
	if through == 0 {
		return nil // NATS reads a sequence of 1 as "everything"
	}
	ctx, cancel := context.WithTimeout(ctx, 6*requestTime)
	defer cancel()
	return s.handle.Purge(ctx, jetstream.WithPurgeSubject(s.filter(lane)), jetstream.WithPurgeSequence(through+1))
}
