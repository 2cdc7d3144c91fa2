// Package queue is everything that Annals asks of NATS: the stream that holds
// events until they are stored, and the lanes' leases.
package queue

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/mod/semver"

	"github.com/annals-io/annals/internal/tenant"
)

const (
	// StreamName and BucketName are what Annals creates in JetStream.
	StreamName = "AUDIT"
	BucketName = "annals"
	// JetStream keeps the bucket in bucketStream, with each key after keyPrefix.
	bucketStream = "KV_" + BucketName
	keyPrefix    = "$KV." + BucketName + "."

	oldestVersion = "2.10"

	// requestTime bounds each request to NATS.
	requestTime = 5 * time.Second
	// maxInFlight bounds the requests that one call makes at once.
	maxInFlight = 32
)

// ErrUnusable marks a failure that waiting will not mend.
var ErrUnusable = errors.New("this NATS cannot be used")

// Config says which NATS to use, and how to set it up.
type Config struct {
	URL     string
	Options []nats.Option
	// Replicas and MaxBytes of 0 leave an existing stream as it is.
	Replicas int
	MaxBytes int64
	// Lanes counts only for a stream that has yet to be made.
	Lanes tenant.Lanes
}

// Queue is a connection to NATS that comes back by itself.
type Queue struct {
	config Config
	conn   *nats.Conn
	js     jetstream.JetStream
	bucket atomic.Pointer[jetstream.KeyValue]
	// seen is the stream as it was last looked up.
	seen      atomic.Pointer[Stream]
	outboxes  PerLane[outbox]
	listeners PerLane[listener]
}

// PerLane makes a lane's value when it is first asked for.
type PerLane[T any] struct{ values sync.Map }

// Of returns a lane's value.
func (p *PerLane[T]) Of(lane tenant.Lane) *T {
	value, found := p.values.Load(lane)
	if !found {
		value, _ = p.values.LoadOrStore(lane, new(T))
	}
	return value.(*T)
}

// Open starts connecting. It does not wait, so that services can start in any order.
func Open(config Config) (*Queue, error) {
	q := &Queue{config: config}
	q.seen.Store(&Stream{Lanes: cmp.Or(config.Lanes, tenant.DefaultLanes), MaxBytes: DefaultMaxBytes})
	var err error
	q.conn, err = nats.Connect(cmp.Or(config.URL, nats.DefaultURL), append([]nats.Option{
		nats.Name("annals"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second), nats.FlusherTimeout(requestTime),
		// With no connection a publish must fail, not wait in memory.
		nats.ReconnectBufSize(-1),
		// Senders may listen on the usual inbox prefix.
		nats.CustomInboxPrefix(inboxPrefix),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}, config.Options...)...)
	if err != nil {
		if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
			err = errors.New("it must look like nats://user:password@host:4222")
		}
		return nil, fmt.Errorf("--nats-url: %w", err)
	}
	if q.js, err = jetstream.New(q.conn, jetstream.WithDefaultTimeout(requestTime)); err == nil {
		_, err = q.conn.Subscribe(progressSubject, q.hearProgress)
	}
	if err != nil {
		q.conn.Close()
		return nil, err
	}
	return q, nil
}

// Lanes returns how many the stream had when it was last looked up.
func (q *Queue) Lanes() tenant.Lanes { return q.seen.Load().Lanes }

// Close ends the connection.
func (q *Queue) Close() { q.conn.Close() }

// Connected explains a missing connection better than a failed request would.
func (q *Queue) Connected() error {
	if !q.conn.IsConnected() {
		return errors.Join(errors.New("not connected to NATS"), q.conn.LastError())
	}
	// An older server would ignore the subject transform, and file nothing under a lane.
	if version := q.conn.ConnectedServerVersion(); version != "" && semver.Compare("v"+version, "v"+oldestVersion) < 0 {
		return fmt.Errorf("%w: it is version %s; upgrade it to %s or later", ErrUnusable, version, oldestVersion)
	}
	return nil
}

// Version returns that of the server.
func (q *Queue) Version() string { return q.conn.ConnectedServerVersion() }

// HeaderStopsCopies reports whether the server is one on which a publish with a wrong
// Nats-Expected-Last-Msg-Id stops a replicated stream. No setting of the stream prevents it.
func (q *Queue) HeaderStopsCopies() bool { return semver.Compare("v"+q.Version(), "v2.14.0") >= 0 }

// MaxMessageBytes returns the server's max_payload, or 0 before it has been reached.
func (q *Queue) MaxMessageBytes() int { return int(q.conn.MaxPayload()) }
