package queue

import (
	"context"
	"sync"

	"github.com/annals-io/annals/internal/tenant"
)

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

func (q *Queue) drain(lane tenant.Lane, o *outbox) {
	for parcels := o.take(); len(parcels) > 0; parcels = o.take() {
		// After a failure the rest fail at once, and do not each wait to time out.
		var err error
		for len(parcels) > 0 {
			joined, n, maxBytes := &o.joined, 0, packBytes(q.MaxMessageBytes())
			joined.events, joined.count = joined.events[:0], 0
			for ; n == 0 || n < len(parcels) && joined.fits(len(parcels[n].events), parcels[n].count, maxBytes); n++ {
				parcels[n].line = joined.count
				joined.events, joined.count = append(joined.events, parcels[n].events...), joined.count+parcels[n].count
			}
			var sequence uint64
			if err == nil {
				o.message = pack(o.message, joined.events)
				sequence, err = q.publish(context.Background(), subjectOf(Packed, lane.Among, parcels[0].tenant), o.message)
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
