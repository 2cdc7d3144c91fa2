package queue

import (
	"context"
	"sync"

	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/tenant"
)

// sendBuffer holds the parcels that arrive while a lane's message is being fsynced,
// so that they share the next one.
type sendBuffer struct {
	mutex   sync.Mutex
	waiting []*parcel
	busy    bool
	// joined is the events of one message. A parcel's own buffer would stay as large.
	joined  parcel
	message []byte
}

// put reports whether the caller must start draining the buffer.
func (b *sendBuffer) put(parcels []*parcel) (wasIdle bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.waiting = append(b.waiting, parcels...)
	wasIdle, b.busy = !b.busy, true
	return wasIdle
}

func (b *sendBuffer) take() (parcels []*parcel) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	parcels, b.waiting = b.waiting, nil
	b.busy = len(parcels) > 0
	return parcels
}

// drain publishes the waiting parcels, as many in each message as fit, until none is left.
func (b *sendBuffer) drain(publisher *Publisher, lane tenant.Lane) {
	for parcels := b.take(); len(parcels) > 0; parcels = b.take() {
		// After a failure the rest fail at once, and do not each wait to time out.
		var err error
		for len(parcels) > 0 {
			joined, n, maxBytes := &b.joined, 0, pack.Capacity(publisher.conn.MaxMessageBytes())
			joined.events, joined.count = joined.events[:0], 0
			for ; n == 0 || n < len(parcels) && joined.fits(len(parcels[n].events), parcels[n].count, maxBytes); n++ {
				parcels[n].line = joined.count
				joined.events, joined.count = append(joined.events, parcels[n].events...), joined.count+parcels[n].count
			}
			var sequence uint64
			if err == nil {
				b.message = pack.Encode(b.message, joined.events)
				sequence, err = publisher.publish(context.Background(), subjectOf(Packed, lane.Among, parcels[0].tenant), b.message)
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
