package queue

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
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
	Tenant string
	Mark
	Data []byte
	// Last says that nothing waited behind it.
	Last bool
}

// Read sends a lane's messages after a sequence to out, in order and with none
// left out, until it fails or ctx ends. Reading removes nothing: see Purge.
func (s Stream) Read(ctx context.Context, lane tenant.Lane, after uint64, out chan<- Message) error {
	consumer, err := s.handle.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: s.filter(lane), DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return fmt.Errorf("reading the queue: %w", err)
	}
	r := reader{conn: s.conn.nats, consumer: consumer.CachedInfo().Name, out: out}
	for due := uint64(0); ; {
		before := r.received
		if err := r.fetch(ctx, max(readAheadBytes, 2*int(s.conn.nats.MaxPayload()))); err != nil {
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

// reader pulls from a consumer by hand. The client library takes any empty message
// with a Status header for the server's own, and a sender can write one.
type reader struct {
	conn     *nats.Conn
	consumer string
	out      chan<- Message
	received uint64
}

// fetch passes on the messages that arrive within idleTime, up to so many bytes.
func (r *reader) fetch(ctx context.Context, bytes int) error {
	inbox, arrivals := r.conn.NewInbox(), make(chan *nats.Msg, readAheadMessages+1)
	subscription, err := r.conn.ChanSubscribe(inbox, arrivals)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }() // it fails only with the connection
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, readAheadMessages, bytes, idleTime.Nanoseconds())
	if err := r.conn.PublishRequest(jetstream.DefaultAPIPrefix+"CONSUMER.MSG.NEXT."+StreamName+"."+r.consumer, inbox, request); err != nil {
		return err
	}
	for range readAheadMessages {
		select {
		case next := <-arrivals:
			// Only a stored message has a reply subject, which no sender can choose.
			if next.Reply == "" {
				return endOfFetch(next.Header)
			}
			if err := r.pass(ctx, next); err != nil {
				return err
			}
		case <-time.After(2 * idleTime):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// endOfFetch returns nil if the server says that the time or the bytes are used up.
func endOfFetch(status nats.Header) error {
	code, description := status.Get("Status"), status.Get("Description")
	if code == "408" || description == "Message Size Exceeds MaxBytes" || description == "Batch Completed" {
		return nil
	}
	return fmt.Errorf("NATS answered %s %s", code, description)
}

func (r *reader) pass(ctx context.Context, next *nats.Msg) error {
	r.received++
	meta, err := next.Metadata()
	if err != nil || meta.Sequence.Consumer != r.received {
		return errors.Join(errGap, err)
	}
	message := Message{Mark: Mark{meta.Sequence.Stream, meta.Timestamp}, Data: next.Data, Last: meta.NumPending == 0}
	message.Kind, message.Tenant = parseStored(next.Subject)
	select {
	case r.out <- message:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
