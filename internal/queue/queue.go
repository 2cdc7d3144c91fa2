// Package queue is everything that Annals asks of NATS. A Publisher adds events and commands
// to the Stream, which holds them until they are stored. State is the key-value bucket
// with the lanes' leases, and Progress tells every process how far each lane has come.
package queue

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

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

// ErrUnusable marks a failure that a retry cannot fix.
var ErrUnusable = errors.New("this NATS cannot be used")

// Config says which NATS to use, and how to set it up.
type Config struct {
	URL     string
	Options []nats.Option
	// Replicas and MaxBytes of 0 leave an existing stream as it is.
	Replicas int
	MaxBytes int64
	// Lanes applies only when the stream is created.
	Lanes tenant.Lanes
	// AllowSenders takes apps' own publishes even where that has a risk.
	AllowSenders bool
}

// Queue is a connection to NATS, and the things that Annals keeps there.
type Queue struct {
	Conn      *Conn
	Publisher *Publisher
	State     *State
	Progress  *Progress
	streams   *streamFinder
}

// Open starts connecting. It does not wait, so that services can start in any order.
func Open(config Config) (*Queue, error) {
	conn, err := connect(config)
	if err != nil {
		return nil, err
	}
	streams := newStreamFinder(conn, config)
	state := &State{conn: conn, streams: streams}
	progress, err := followProgress(conn, streams, state)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Queue{Conn: conn, Publisher: &Publisher{conn: conn, streams: streams}, State: state, Progress: progress, streams: streams}, nil
}

// Close ends the connection.
func (q *Queue) Close() { q.Conn.Close() }

// Stream looks the stream up, and creates it if it is missing.
func (q *Queue) Stream(ctx context.Context) (Stream, error) { return q.streams.open(ctx) }

// Lanes returns how many lanes the stream had when it was last looked up.
func (q *Queue) Lanes() tenant.Lanes { return q.streams.last().Lanes }
