package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// DefaultMaxBytes is the size of a new stream, about 30 million events.
const DefaultMaxBytes = 4 << 30

// Stream is one life of the stream, from its creation to its deletion.
type Stream struct {
	// ID differs each time the stream is made.
	ID string
	// Bytes and MaxBytes are as they were when the stream was looked up.
	Bytes, MaxBytes int64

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
		if handle, err = q.js.CreateStream(ctx, q.newStream()); errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			handle, err = q.js.Stream(ctx, StreamName)
		}
	}
	if err != nil {
		return Stream{}, fmt.Errorf("JetStream: %w", err)
	}
	info := handle.CachedInfo()
	prefix, _, _ := strings.Cut(cmp.Or(info.Config.SubjectTransform, &jetstream.SubjectTransformConfig{}).Destination, ".")
	if prefix == "" {
		return Stream{}, fmt.Errorf("NATS has a stream %s that Annals did not create; remove it, or use another account", StreamName)
	}
	return Stream{
		ID:    fmt.Sprintf("%s@%d", prefix, info.Created.UnixNano()),
		Bytes: int64(info.State.Bytes), MaxBytes: info.Config.MaxBytes, handle: handle, prefix: prefix,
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
		// Nats-Msg-Id knows nothing of tenants, so it gets the least time allowed.
		Duplicates: 100 * time.Millisecond,
	}
}

// Prepare creates the stream, or brings its size and replicas in line with Config.
func (q *Queue) Prepare(ctx context.Context) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	config := stream.handle.CachedInfo().Config
	maxBytes, replicas := cmp.Or(q.config.MaxBytes, config.MaxBytes), cmp.Or(q.config.Replicas, config.Replicas)
	if maxBytes < stream.Bytes && maxBytes != config.MaxBytes {
		// NATS would make room by deleting accepted events.
		maxBytes = config.MaxBytes
	}
	if maxBytes == config.MaxBytes && replicas == config.Replicas {
		return nil
	}
	if replicas != config.Replicas {
		if _, err := q.js.CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: BucketName, Replicas: replicas}); err != nil {
			return err
		}
	}
	config.MaxBytes, config.Replicas = maxBytes, replicas
	_, err = q.js.UpdateStream(ctx, config)
	return err
}

func (s Stream) filter(lane int) string { return fmt.Sprintf("%s.%d.>", s.prefix, lane) }

// Oldest returns the sequence and time of a lane's oldest message. For an empty
// lane it returns a sequence that no later message is below, and no time.
func (s Stream) Oldest(ctx context.Context, lane int) (uint64, time.Time, error) {
	message, err := s.handle.GetMsg(ctx, 1, jetstream.WithGetMsgSubject(s.filter(lane)))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return s.handle.CachedInfo().State.LastSeq + 1, time.Time{}, nil
	} else if err != nil {
		return 0, time.Time{}, err
	}
	return message.Sequence, message.Time, nil
}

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
