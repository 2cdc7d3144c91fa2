package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

var (
	// ErrFull is returned while the stream is at its size limit.
	ErrFull = errors.New("the queue is full")
	// ErrTooLarge is for one event or command that no message can hold.
	ErrTooLarge = errors.New("it is larger than the max_payload of NATS allows")
)

// Receipt tells what was published, to wait for it by.
type Receipt struct {
	// Sequences holds that of each lane's last message.
	Sequences map[tenant.Lane]uint64
	// Tenants are those of the events. Without them, a wait is for every tenant of their lanes.
	Tenants map[tenant.ID]bool
	// Stretches say where Publish put the events.
	Stretches []Stretch
}

// Stretch is events that follow one another in a message, from a line on.
type Stretch struct {
	tenant.Lane
	Sequence    uint64
	Line, Count int
}

// Shipment is events on their way to the queue, already encoded, which takes
// half the memory that Events do.
type Shipment struct {
	lanes    tenant.Lanes
	maxBytes int
	parcels  map[tenant.Lane][]*parcel
	tenants  map[tenant.ID]tenant.Lane
}

// NewShipment returns an empty one.
func (q *Queue) NewShipment() *Shipment { return newShipment(q.Lanes(), q.MaxMessageBytes()) }

func newShipment(lanes tenant.Lanes, messageBytes int) *Shipment {
	return &Shipment{lanes: lanes, maxBytes: packBytes(messageBytes), parcels: map[tenant.Lane][]*parcel{}, tenants: map[tenant.ID]tenant.Lane{}}
}

// parcel is events of one lane that fit in one message.
type parcel struct {
	// tenant is any of theirs. It routes the message to the lane.
	tenant tenant.ID
	events []byte
	count  int

	// The outbox sets these, then closes sent.
	sequence uint64
	line     int
	err      error
	sent     chan struct{}
}

var parcelBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Add encodes an event.
func (s *Shipment) Add(e *event.Event) {
	lane, known := s.tenants[e.Tenant]
	if !known {
		lane = s.lanes.Of(e.Tenant)
		s.tenants[e.Tenant.Clone()] = lane
	}
	parcels := s.parcels[lane]
	if n := len(parcels); n == 0 || !parcels[n-1].fits(e.Size(), 1, s.maxBytes) {
		parcels = append(parcels, &parcel{tenant: e.Tenant.Clone(), events: *parcelBuffers.Get().(*[]byte), sent: make(chan struct{})})
		s.parcels[lane] = parcels
	}
	p := parcels[len(parcels)-1]
	p.events, p.count = appendEvent(p.events, e), p.count+1
}

// Has reports whether any of the events is a tenant's.
func (s *Shipment) Has(id tenant.ID) bool {
	_, found := s.tenants[id]
	return found
}

// Lanes visits those that the events go to.
func (s *Shipment) Lanes() iter.Seq[tenant.Lane] { return maps.Keys(s.parcels) }

func (p *parcel) fits(bytes, count, maxBytes int) bool {
	return len(p.events)+bytes <= maxBytes && p.count+count <= limits.BodyEvents
}

// Publish returns nil only after the queue has fsynced every event, in order.
// After an error some may be stored all the same; sending them again is safe.
func (q *Queue) Publish(s *Shipment) (receipt Receipt, err error) {
	most := q.MaxMessageBytes()
	for _, parcels := range s.parcels {
		for _, p := range parcels {
			if most > 0 && len(p.events) > packBytes(most) && len(pack(nil, p.events)) > most {
				return receipt, ErrTooLarge
			}
		}
	}
	receipt = Receipt{Sequences: map[tenant.Lane]uint64{}, Tenants: map[tenant.ID]bool{}}
	for id := range s.tenants {
		receipt.Tenants[id] = true
	}
	for lane, parcels := range s.parcels {
		if o := q.outboxes.Of(lane); o.put(parcels) {
			go q.drain(lane, o)
		}
	}
	for lane, parcels := range s.parcels {
		for _, p := range parcels {
			<-p.sent
			receipt.Sequences[lane], err = p.sequence, cmp.Or(err, p.err)
			receipt.Stretches = append(receipt.Stretches, Stretch{lane, p.sequence, p.line, p.count})
		}
	}
	return receipt, err
}

func (q *Queue) publish(ctx context.Context, subject string, data []byte) (uint64, error) {
	const storeFailed = 10077
	if err := q.Connected(); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	ack, err := q.js.Publish(ctx, subject, data, jetstream.WithRetryAttempts(0))
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		if _, err = q.Stream(ctx); err == nil {
			ack, err = q.js.Publish(ctx, subject, data)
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
func (q *Queue) PublishOwn(of tenant.ID, fields map[string]any, at event.Time) (id string, _ Receipt, _ error) {
	e, err := event.Own(of, fields, at)
	if err != nil {
		return "", Receipt{}, err
	}
	e.ID = event.NewID()
	shipment := q.NewShipment()
	shipment.Add(&e)
	receipt, err := q.Publish(shipment)
	return e.ID, receipt, err
}
