package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// ErrFull is returned while the stream is at its size limit.
var ErrFull = errors.New("the queue is full")

// Receipt tells what was published, to wait for it by.
type Receipt struct {
	// Sequences holds that of each lane's last message, or 0.
	Sequences [Lanes]uint64
	// Tenants are those of the events. Without them, a wait is for every tenant of their lanes.
	Tenants map[tenant.ID]bool
	// Stretches say where Publish put the events.
	Stretches []Stretch
}

// Stretch is events that follow one another in a message, from a line on.
type Stretch struct {
	Lane        int
	Sequence    uint64
	Line, Count int
}

// Shipment is events on their way to the queue, already encoded, which takes
// half the memory that Events do.
type Shipment struct {
	lanes   [Lanes][]*parcel
	tenants map[tenant.ID]bool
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
	if s.tenants == nil {
		s.tenants = map[tenant.ID]bool{}
	}
	if !s.tenants[e.Tenant] {
		s.tenants[e.Tenant.Clone()] = true
	}
	parcels := &s.lanes[LaneOf(e.Tenant)]
	if n := len(*parcels); n == 0 || !(*parcels)[n-1].fits(e.Size(), 1) {
		*parcels = append(*parcels, &parcel{tenant: e.Tenant.Clone(), events: *parcelBuffers.Get().(*[]byte), sent: make(chan struct{})})
	}
	p := (*parcels)[len(*parcels)-1]
	p.events, p.count = appendEvent(p.events, e), p.count+1
}

// Has reports whether any of the events is a tenant's.
func (s *Shipment) Has(id tenant.ID) bool { return s.tenants[id] }

func (p *parcel) fits(bytes, count int) bool {
	return len(p.events)+bytes <= maxPackBytes && p.count+count <= limits.BodyEvents
}

// Publish returns nil only after the queue has fsynced every event, in order.
// After an error some may be stored all the same; sending them again is safe.
func (q *Queue) Publish(s *Shipment) (receipt Receipt, err error) {
	for lane, parcels := range s.lanes {
		if len(parcels) > 0 && q.outboxes[lane].put(parcels) {
			go q.drain(&q.outboxes[lane])
		}
	}
	for lane, parcels := range s.lanes {
		for _, p := range parcels {
			<-p.sent
			receipt.Sequences[lane], err = p.sequence, cmp.Or(err, p.err)
			receipt.Stretches = append(receipt.Stretches, Stretch{lane, p.sequence, p.line, p.count})
		}
	}
	receipt.Tenants = s.tenants
	return receipt, err
}

// outbox holds the parcels that arrive while a lane's message is being fsynced,
// so that they share the next one.
type outbox struct {
	mutex   sync.Mutex
	waiting []*parcel
	busy    bool
	// joined is the events of one message. A parcel's own buffer would stay as large.
	joined  parcel
	message []byte
}

// put reports whether the caller must start draining the outbox.
func (o *outbox) put(parcels []*parcel) (wasIdle bool) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.waiting = append(o.waiting, parcels...)
	wasIdle, o.busy = !o.busy, true
	return wasIdle
}

func (o *outbox) take() (parcels []*parcel) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	parcels, o.waiting = o.waiting, nil
	o.busy = len(parcels) > 0
	return parcels
}

func (q *Queue) drain(o *outbox) {
	for parcels := o.take(); len(parcels) > 0; parcels = o.take() {
		// After a failure the rest fail at once, and do not each wait to time out.
		var err error
		for len(parcels) > 0 {
			joined, n := &o.joined, 0
			joined.events, joined.count = joined.events[:0], 0
			for ; n == 0 || n < len(parcels) && joined.fits(len(parcels[n].events), parcels[n].count); n++ {
				parcels[n].line = joined.count
				joined.events, joined.count = append(joined.events, parcels[n].events...), joined.count+parcels[n].count
			}
			var sequence uint64
			if err == nil {
				o.message = pack(o.message, joined.events)
				sequence, err = q.publish(context.Background(), subjectOf(Packed, parcels[0].tenant), o.message)
			}
			for _, p := range parcels[:n] {
				parcelBuffers.Put(new(p.events[:0]))
				p.events, p.sequence, p.err = nil, sequence, err
				close(p.sent)
			}
			parcels = parcels[n:]
		}
	}
}

func (q *Queue) publish(ctx context.Context, subject string, data []byte) (uint64, error) {
	const storeFailed = 10077
	if err := q.connected(); err != nil {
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
	var shipment Shipment
	shipment.Add(&e)
	receipt, err := q.Publish(&shipment)
	return e.ID, receipt, err
}
