package queue

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"
)

// maxBucketBytes has room for every page of heads at its largest. Some NATS
// accounts refuse a bucket that has no limit.
const maxBucketBytes = 128 << 20

// ErrChanged is returned to the process that lost a race for a value in the bucket.
var ErrChanged = errors.New("another process has changed the value in NATS")

// State is the key-value bucket. It holds each lane's lease, the number of each
// tenant's latest seal, which database the stream feeds, and a copy of the log's settings.
type State struct {
	conn    *Conn
	streams *streamFinder
	bucket  atomic.Pointer[jetstream.KeyValue]
}

// get reads a key's JSON into value. The revision is 0 for a key that was never
// written. A value that is not intact was deleted, or not written by Annals.
func (s *State) get(ctx context.Context, key string, value any) (revision uint64, intact bool, err error) {
	err = s.withBucket(ctx, func(ctx context.Context, _ jetstream.KeyValue) error {
		entry, err := s.conn.getMessage(ctx, bucketStream, lookup{Last: keyPrefix + key})
		revision = entry.Sequence
		intact = revision == 0 || json.Unmarshal(entry.Data, value) == nil
		return err
	})
	return revision, intact, err
}

// swap stores a value if nobody has changed it since a revision, and returns the new one.
func (s *State) swap(ctx context.Context, key string, value any, revision uint64) (uint64, error) {
	// A replicated bucket gives this code where a write is still on its way.
	const wrongLastSequenceInFlight = 10164
	data, err := json.Marshal(value)
	if err != nil {
		return 0, err
	}
	err = s.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) (err error) {
		revision, err = bucket.Update(ctx, key, data, revision)
		return err
	})
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && (refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || refusal.ErrorCode == wrongLastSequenceInFlight) {
		err = ErrChanged
	}
	return revision, err
}

func bucketConfig(replicas int) jetstream.KeyValueConfig {
	return jetstream.KeyValueConfig{Bucket: BucketName, Replicas: replicas, MaxBytes: maxBucketBytes}
}

// Replicas returns how many copies NATS keeps of the leases and heads.
func (s *State) Replicas(ctx context.Context) (replicas int, err error) {
	err = s.withBucket(ctx, func(ctx context.Context, _ jetstream.KeyValue) error {
		stream, err := s.conn.js.Stream(ctx, bucketStream)
		if err == nil {
			replicas = stream.CachedInfo().Config.Replicas
		}
		return err
	})
	return replicas, explain(err)
}

// drop removes keys, and leaves no mark that they were there.
func (s *State) drop(ctx context.Context, keys string) error {
	stream, err := s.conn.js.Stream(ctx, bucketStream)
	if err != nil {
		return err
	}
	return stream.Purge(ctx, jetstream.WithPurgeSubject(keyPrefix+keys))
}

// withBucket creates the key-value bucket if it is missing, and uses it.
func (s *State) withBucket(ctx context.Context, use func(context.Context, jetstream.KeyValue) error) error {
	if err := s.conn.Connected(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	known := s.bucket.Load()
	if known == nil {
		bucket, err := s.conn.js.KeyValue(ctx, BucketName)
		if errors.Is(err, jetstream.ErrBucketNotFound) {
			bucket, err = s.conn.js.CreateKeyValue(ctx, bucketConfig(cmp.Or(s.streams.config.Replicas, s.streams.last().Replicas)))
		}
		if err != nil {
			return err
		}
		known = &bucket
	}
	err := use(ctx, *known)
	if err != nil {
		known = nil // it may have been deleted
	}
	s.bucket.Store(known)
	return err
}
