package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// Prepare creates the stream and the bucket, or brings them in line with Config
// and with this release. That keeps what is queued.
func (q *Queue) Prepare(ctx context.Context) error {
	if err := q.Conn.CheckPermissions(ctx, q.Lanes()); err != nil {
		return err
	}
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	if err := stream.CheckKeepsMessages(); err != nil {
		return err
	}
	config := stream.config()
	maxBytes, replicas := cmp.Or(q.streams.config.MaxBytes, config.MaxBytes), cmp.Or(q.streams.config.Replicas, config.Replicas)
	if maxBytes < stream.Bytes && maxBytes != config.MaxBytes {
		// NATS would make room by deleting accepted events.
		maxBytes = config.MaxBytes
	}
	if maxBytes != config.MaxBytes || replicas != config.Replicas || config.Duplicates != 0 || config.AllowRollup {
		config.MaxBytes, config.Replicas = maxBytes, replicas
		config.Duplicates, config.Sources, config.AllowRollup = 0, noSource(), false
		if stream.handle, err = q.Conn.js.UpdateStream(ctx, config); err != nil {
			return explain(err)
		}
	}
	if stream.handle, err = q.streams.settleSenders(ctx, stream.handle, stream.Lanes); err != nil {
		return explain(err)
	}
	q.streams.seen.Store(&stream)
	// Storing stops with the leases, so they need as many copies as the events.
	copies, err := q.State.Replicas(ctx)
	if err == nil && (copies < replicas || copies > replicas && q.streams.config.Replicas != 0) {
		_, err = q.Conn.js.UpdateKeyValue(ctx, bucketConfig(replicas))
		return explain(err)
	}
	return err
}

// CheckKeepsMessages refuses a stream that someone has set to drop what it has accepted.
func (s Stream) CheckKeepsMessages() error {
	config := s.config()
	var wanted []string
	for setting, lacks := range map[string]bool{
		"no max_age":              config.MaxAge != 0,
		"no max_msgs_per_subject": config.MaxMsgsPerSubject > 0,
		"discard: new":            config.Discard != jetstream.DiscardNew,
		"retention: limits":       config.Retention != jetstream.LimitsPolicy,
		"storage: file":           config.Storage != jetstream.FileStorage,
		"persist_mode: default":   config.PersistMode != jetstream.DefaultPersistMode,
	} {
		if lacks {
			wanted = append(wanted, setting)
		}
	}
	if len(wanted) > 0 {
		slices.Sort(wanted)
		return fmt.Errorf("%w: its stream %s could drop accepted events; edit it to have %s", ErrUnusable, StreamName, strings.Join(wanted, ", "))
	}
	return nil
}

// explain marks the refusals that a retry cannot fix.
func explain(err error) error {
	const (
		noStorage, accountFull, streamTooLarge = 10047, 10002, 10122
		tooManyStreams, subjectsTaken          = 10027, 10065
		notClustered                           = 10074
	)
	var code jetstream.ErrorCode
	if refusal, refused := errors.AsType[*jetstream.APIError](err); refused {
		code = refusal.ErrorCode
	}
	switch code {
	case noStorage, accountFull, streamTooLarge:
		return fmt.Errorf("%w: it has no room for the queue and %d MiB more; lower --queue-max-bytes, or raise its max_file_store: %w", ErrUnusable, maxBucketBytes>>20, err)
	case tooManyStreams, subjectsTaken:
		return fmt.Errorf("%w: Annals needs two streams, and the subjects %s; give it an account of its own: %w", ErrUnusable, SenderSubjects, err)
	case notClustered:
		return fmt.Errorf("%w: it is one server, and --nats-replicas needs a cluster: %w", ErrUnusable, err)
	case jetstream.JSErrCodeJetStreamNotEnabledForAccount:
		return fmt.Errorf("%w: give the user's account `jetstream: enabled`: %w", ErrUnusable, err)
	}
	if err != nil {
		return fmt.Errorf("JetStream: %w", err)
	}
	return nil
}
