package queue

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// readAheadBytes is how much of a lane waits in memory. It must hold the
	// largest message that NATS is set up to take.
	readAheadBytes    = 2 << 20
	readAheadMessages = 2048
	idleTime          = time.Second
)

var errGap = errors.New("a message was lost on its way from NATS")

// Message is one message of a lane.
type Message struct {
	Kind Kind
	// Tenant is as the subject named it, which may be no valid id.
	Tenant   string
	Sequence uint64
	Time     time.Time
	Data     []byte
	// Last says that nothing waited behind it.
	Last bool
}

// Read sends a lane's messages after a sequence to out, in order and with none
// left out, until it fails or ctx ends. Reading removes nothing: see Purge.
func (q *Queue) Read(ctx context.Context, s Stream, lane int, after uint64, out chan<- Message) error {
	consumer, err := s.handle.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: s.filter(lane), DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return fmt.Errorf("reading the queue: %w", err)
	}
	r := reader{consumer: consumer, out: out}
	for due := uint64(0); ; {
		before := r.received
		if err := r.fetch(ctx, max(readAheadBytes, 2*int(q.conn.MaxPayload()))); err != nil {
			return fmt.Errorf("reading the queue: %w", err)
		}
		if r.received > before {
			continue
		}
		// No later message will show that the last ones, or the request for them, went missing.
		if due > r.received {
			return errGap
		}
		info, err := consumer.Info(ctx)
		if err != nil {
			return fmt.Errorf("reading the queue: %w", err)
		}
		due = info.Delivered.Consumer + info.NumPending
	}
}

type reader struct {
	consumer jetstream.Consumer
	out      chan<- Message
	received uint64
}

// fetch passes on the messages that arrive within idleTime, up to so many bytes.
// The library's endless iterator would keep room for a million of them, which
// the garbage collector then scans.
func (r *reader) fetch(ctx context.Context, bytes int) error {
	batch, err := r.consumer.Fetch(readAheadMessages, jetstream.FetchMaxBytes(bytes), jetstream.FetchMaxWait(idleTime))
	if err != nil {
		return err
	}
	for {
		var next jetstream.Msg
		select {
		case next = <-batch.Messages():
		case <-ctx.Done():
			return ctx.Err()
		}
		if next == nil {
			return batch.Error()
		}
		meta, err := next.Metadata()
		if r.received++; err != nil || meta.Sequence.Consumer != r.received {
			return errors.Join(errGap, err)
		}
		message := Message{Sequence: meta.Sequence.Stream, Time: meta.Timestamp, Data: next.Data(), Last: meta.NumPending == 0}
		message.Kind, message.Tenant = parseStored(next.Subject())
		select {
		case r.out <- message:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
