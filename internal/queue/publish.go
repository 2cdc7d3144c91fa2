package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

var (
	// ErrFull is returned while the stream is at its size limit.
	ErrFull = errors.New("the queue is full")
	// ErrTooLarge is for one event or command that no message can hold.
	ErrTooLarge = errors.New("it is larger than the max_payload of NATS allows")
)

// Publisher adds events and commands to the stream.
type Publisher struct {
	conn    *Conn
	streams *streamFinder
	buffers PerLane[sendBuffer]
}

// NewShipment returns an empty shipment.
func (p *Publisher) NewShipment() *Shipment {
	return newShipment(p.streams.last().Lanes, p.conn.MaxMessageBytes())
}

// newReceipt must come before publishing. If the stream is replaced in between, the
// receipt names the old one, and so is never taken for messages of the new one.
func (p *Publisher) newReceipt(ctx context.Context) (_ Receipt, err error) {
	stream := p.streams.last()
	if stream.ID == "" {
		stream, err = p.streams.open(ctx)
	}
	return Receipt{Stream: stream.ID, Sequences: map[tenant.Lane]uint64{}, Tenants: map[tenant.ID]bool{}}, err
}

// Publish returns nil only after the queue has fsynced every event, in order.
// After an error some may be stored all the same; sending them again is safe.
func (p *Publisher) Publish(s *Shipment) (Receipt, error) {
	if !s.fitsIn(p.conn.MaxMessageBytes()) {
		return Receipt{}, ErrTooLarge
	}
	receipt, err := p.newReceipt(context.Background())
	if err != nil {
		return Receipt{}, err
	}
	for id := range s.tenants {
		receipt.Tenants[id] = true
	}
	for lane, parcels := range s.parcels {
		if buffer := p.buffers.Of(lane); buffer.put(parcels) {
			go buffer.drain(p, lane)
		}
	}
	for lane, parcels := range s.parcels {
		for _, parcel := range parcels {
			<-parcel.sent
			receipt.Sequences[lane], err = parcel.sequence, cmp.Or(err, parcel.err)
			receipt.Runs = append(receipt.Runs, Run{lane, parcel.sequence, parcel.line, parcel.count})
		}
	}
	return receipt, err
}

func (p *Publisher) publish(ctx context.Context, subject string, data []byte) (uint64, error) {
	const storeFailed = 10077
	if err := p.conn.Connected(); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	ack, err := p.conn.js.Publish(ctx, subject, data, jetstream.WithRetryAttempts(0))
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		if _, err = p.streams.open(ctx); err == nil {
			ack, err = p.conn.js.Publish(ctx, subject, data)
		}
	}
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == storeFailed {
		return 0, fmt.Errorf("%w: %w", ErrFull, err)
	} else if errors.Is(err, nats.ErrMaxPayload) {
		return 0, ErrTooLarge
	} else if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

// PublishOwn is Publish for one event that Annals itself records, which gets a new id.
func (p *Publisher) PublishOwn(of tenant.ID, fields map[string]any, at event.Time) (id string, _ Receipt, _ error) {
	e, err := event.Own(of, fields, at)
	if err != nil {
		return "", Receipt{}, err
	}
	e.ID = event.NewID()
	receipt, err := p.PublishOne(&e)
	return e.ID, receipt, err
}

// PublishOne is Publish for a single event.
func (p *Publisher) PublishOne(e *event.Event) (Receipt, error) {
	shipment := p.NewShipment()
	shipment.Add(e)
	return p.Publish(shipment)
}

// Submit returns nil once the queue has fsynced each tenant's command, and returns their
// sequences. After an error some may be stored all the same.
func (p *Publisher) Submit(ctx context.Context, commands map[tenant.ID]Command) (Receipt, map[tenant.ID]uint64, error) {
	receipt, err := p.newReceipt(ctx)
	if err != nil {
		return receipt, nil, err
	}
	var (
		lanes     = p.streams.last().Lanes
		sequences = map[tenant.ID]uint64{}
		mutex     sync.Mutex
	)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxInFlight)
	for id, command := range commands {
		receipt.Tenants[id] = true
		group.Go(func() error {
			data, err := command.encode()
			if err != nil {
				return err
			}
			sequence, err := p.publish(ctx, subjectOf(Commanded, lanes, id), data)
			mutex.Lock()
			defer mutex.Unlock()
			sequences[id], receipt.Sequences[lanes.Of(id)] = sequence, max(receipt.Sequences[lanes.Of(id)], sequence)
			return err
		})
	}
	err = group.Wait()
	return receipt, sequences, err
}
