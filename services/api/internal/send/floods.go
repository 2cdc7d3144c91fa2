package send

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/services/api/internal/web"
)

const (
	// maxHeldRequests bounds the memory of those that are held back.
	maxHeldRequests = 64
	// floodNoticeTime is how long an announcement of a flood counts. A running collector repeats it sooner.
	floodNoticeTime = 3 * time.Second
)

// Floods holds back the requests of a tenant that sends more than its lane can store.
type Floods struct {
	Queue *queue.Queue
	held  atomic.Int64
}

// admit returns once a shipment may be queued. If the flood goes on, it refuses the
// shipment where other tenants share the lane, and lets it through where none does.
func (f *Floods) admit(ctx context.Context, shipment *queue.Shipment) error {
	lane, flooded := f.floodedBy(shipment)
	if !flooded {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, limits.LimitWaitTime)
	defer cancel()
	defer f.held.Add(-1)
	if f.held.Add(1) > maxHeldRequests {
		cancel()
	}
	for flooded && ctx.Err() == nil {
		select {
		case <-lane.Changed:
		case <-ctx.Done():
		}
		lane, flooded = f.floodedBy(shipment)
	}
	if flooded && lane.Crowded {
		return web.TooManyRequests.Errorf("tenant %s is sending faster than its events can be stored, and others are waiting; nothing was stored, so send these again", lane.Flooder)
	}
	return nil
}

func (f *Floods) floodedBy(shipment *queue.Shipment) (lane queue.LaneStatus, flooded bool) {
	for each := range shipment.Lanes() {
		if lane = f.Queue.Progress.Of(each); shipment.Has(lane.Flooder) && time.Since(lane.At) < floodNoticeTime {
			return lane, true
		}
	}
	return lane, false
}
