package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// streamFinder looks the stream up, and remembers what it last found.
type streamFinder struct {
	conn   *Conn
	config Config
	seen   atomic.Pointer[Stream]
}

func newStreamFinder(conn *Conn, config Config) *streamFinder {
	f := &streamFinder{conn: conn, config: config}
	f.seen.Store(&Stream{Lanes: cmp.Or(config.Lanes, tenant.DefaultLanes), MaxBytes: DefaultMaxBytes})
	return f
}

// last has no ID until the stream has been looked up.
func (f *streamFinder) last() Stream { return *f.seen.Load() }

// open is find for a stream that takes messages.
func (f *streamFinder) open(ctx context.Context) (Stream, error) {
	stream, err := f.find(ctx)
	if err == nil && slices.Contains(stream.config().Subjects, closedSubject) {
		return Stream{}, errClosed
	}
	return stream, err
}

// find looks the stream up, and creates it if it is missing.
func (f *streamFinder) find(ctx context.Context) (Stream, error) {
	if err := f.conn.Connected(); err != nil {
		return Stream{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	handle, err := f.conn.js.Stream(ctx, StreamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		handle, err = f.conn.js.CreateStream(ctx, f.newStream())
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			handle, err = f.conn.js.Stream(ctx, StreamName)
		} else if err == nil {
			handle, err = f.settleSenders(ctx, handle, f.last().Lanes)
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
		conn: f.conn, handle: handle, prefix: prefix,
	}
	f.seen.Store(new(stream))
	return stream, nil
}

// newStream keeps the lanes, replicas and size of a stream that was deleted while this process ran.
func (f *streamFinder) newStream() jetstream.StreamConfig {
	last := f.last()
	return jetstream.StreamConfig{
		Name:             StreamName,
		Subjects:         subjects(last.Lanes, false),
		SubjectTransform: &jetstream.SubjectTransformConfig{Source: "*.*.*", Destination: routing(rand.Text()[:8], last.Lanes)},
		Replicas:         cmp.Or(f.config.Replicas, last.Replicas),
		MaxBytes:         cmp.Or(f.config.MaxBytes, last.MaxBytes),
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

// DefaultMaxBytes is the size of a new stream, about 30 million events.
const DefaultMaxBytes = 4 << 30

// errClosed is for a stream that takes no messages.
var errClosed = errors.New("the queue is closed for a change of its lanes; if none is under way, run `annals lanes set` again")
