package queue

import (
	"iter"
	"maps"
	"sync"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// Shipment is events on their way to the queue, already encoded, which takes
// half the memory that Events do.
type Shipment struct {
	lanes    tenant.Lanes
	maxBytes int
	parcels  map[tenant.Lane][]*parcel
	tenants  map[tenant.ID]tenant.Lane
}

func newShipment(lanes tenant.Lanes, messageBytes int) *Shipment {
	return &Shipment{lanes: lanes, maxBytes: pack.Capacity(messageBytes), parcels: map[tenant.Lane][]*parcel{}, tenants: map[tenant.ID]tenant.Lane{}}
}

// parcel is events of one lane that fit in one message.
type parcel struct {
	// tenant is any of theirs. It routes the message to the lane.
	tenant tenant.ID
	events []byte
	count  int

	// The lane's send buffer sets these, then closes sent.
	sequence uint64
	line     int
	err      error
	sent     chan struct{}
}

var parcelBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Add encodes an event, and returns its lane. A lane's events keep their order.
func (s *Shipment) Add(e *event.Event) tenant.Lane {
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
	p.events, p.count = pack.AppendEvent(p.events, e), p.count+1
	return lane
}

// Has reports whether any of the events is a tenant's.
func (s *Shipment) Has(id tenant.ID) bool {
	_, found := s.tenants[id]
	return found
}

// Lanes yields the lanes that the events go to.
func (s *Shipment) Lanes() iter.Seq[tenant.Lane] { return maps.Keys(s.parcels) }

func (p *parcel) fits(bytes, count, maxBytes int) bool {
	return len(p.events)+bytes <= maxBytes && p.count+count <= limits.BodyEvents
}

// fitsIn reports whether each parcel fits in a message of that size, or the size is unknown.
func (s *Shipment) fitsIn(messageBytes int) bool {
	for _, parcels := range s.parcels {
		for _, p := range parcels {
			if messageBytes > 0 && len(p.events) > pack.Capacity(messageBytes) && len(pack.Encode(nil, p.events)) > messageBytes {
				return false
			}
		}
	}
	return true
}
