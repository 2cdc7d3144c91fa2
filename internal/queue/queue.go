// Package queue is everything that Annals asks of NATS: the stream that holds
// events until they are stored, and the lanes' leases.
package queue

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/mod/semver"
)

const (
	// StreamName and BucketName are what Annals creates in JetStream.
	StreamName = "AUDIT"
	BucketName = "annals"

	oldestVersion = "2.10"

	// requestTime bounds each request to NATS.
	requestTime = 5 * time.Second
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
}

// Queue is a connection to NATS that comes back by itself.
type Queue struct {
	config    Config
	conn      *nats.Conn
	js        jetstream.JetStream
	bucket    atomic.Pointer[jetstream.KeyValue]
	outboxes  [Lanes]outbox
	listeners [Lanes]listener
}

// Open starts connecting. It does not wait, so that services can start in any order.
func Open(config Config) (*Queue, error) {
	q := &Queue{config: config}
	var err error
	q.conn, err = nats.Connect(cmp.Or(config.URL, nats.DefaultURL), append([]nats.Option{
		nats.Name("annals"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second), nats.FlusherTimeout(requestTime),
		// With no connection a publish must fail, not wait in memory.
		nats.ReconnectBufSize(-1),
		// Senders may listen on the usual inbox prefix.
		nats.CustomInboxPrefix("_ANNALS"),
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

// Close ends the connection.
func (q *Queue) Close() { q.conn.Close() }

// connected explains a missing connection better than a failed request would.
func (q *Queue) connected() error {
	if !q.conn.IsConnected() {
		return errors.Join(errors.New("not connected to NATS"), q.conn.LastError())
	}
	// An older server would ignore the subject transform, and file nothing under a lane.
	if version := q.conn.ConnectedServerVersion(); version != "" && semver.Compare("v"+version, "v"+oldestVersion) < 0 {
		return fmt.Errorf("%w: it is version %s; upgrade it to %s or later", ErrUnusable, version, oldestVersion)
	}
	return nil
}
