package queue

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// readAheadBytes is how much of a lane waits in memory. It must hold the
	// largest message that NATS is set up to take.
	readAheadBytes = 2 << 20
	idleTime       = time.Second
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
	messages, err := consumer.Messages(jetstream.PullMaxBytes(max(readAheadBytes, 2*q.conn.MaxPayload())), jetstream.PullExpiry(5*time.Second))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()

	var received, due uint64
	for {
		next, err := messages.Next(jetstream.NextMaxWait(idleTime))
		if errors.Is(err, nats.ErrTimeout) {
			// No later message will show that the last ones, or the request for them, went missing.
			if due > received {
				return errGap
			}
			info, err := consumer.Info(ctx)
			if err != nil {
				return fmt.Errorf("reading the queue: %w", err)
			}
			due = info.Delivered.Consumer + info.NumPending
			continue
		} else if err != nil {
			return fmt.Errorf("reading the queue: %w", err)
		}
		meta, err := next.Metadata()
		if received++; err != nil || meta.Sequence.Consumer != received {
			return errors.Join(errGap, err)
		}
		message := Message{Sequence: meta.Sequence.Stream, Time: meta.Timestamp, Data: next.Data(), Last: meta.NumPending == 0}
		message.Kind, message.Tenant = parseStored(next.Subject())
		select {
		case out <- message:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
