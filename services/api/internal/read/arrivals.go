package read

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

const (
	// maxUnwatchedTime is how long a lane may go with no poller before catching up on it is not worth a query.
	maxUnwatchedTime = 2 * time.Minute
	maxLookTime      = 5 * time.Second
)

// Arrivals knows which tenants have new events. That takes one query for each step
// that a lane makes while anyone polls, however many do.
type Arrivals struct {
	Store *store.Store
	Queue *queue.Queue
	lanes queue.PerLane[laneArrivals]
}

type laneArrivals struct {
	mutex sync.Mutex
	// progress was announced before the last query, so that query saw all that it covers.
	progress queue.Announcement
	lookedAt time.Time
	// last holds the last position of each tenant that has an event after from.
	from position.Position
	last map[tenant.ID]position.Position
}

// frontier is how far a tenant's feed can be read.
type frontier struct {
	// All of the tenant's events are stored through this, and none is after quietFrom.
	through, quietFrom position.Position
	// changed is closed when there may be news.
	changed <-chan struct{}
}

func (a *Arrivals) frontier(id tenant.ID) (frontier, error) {
	ctx, cancel := context.WithTimeout(context.Background(), maxLookTime)
	defer cancel()
	which := a.Queue.Lanes().Of(id)
	lane := a.lanes.Of(which)
	lane.mutex.Lock()
	defer lane.mutex.Unlock()
	status, err := a.Queue.Progress.Recorded(ctx, which)
	if err != nil || status.Epoch == 0 {
		return frontier{}, web.Unavailable.Errorf("the feed cannot tell how far the log is stored, because NATS is down or no collector has run yet; try again")
	}
	if was := lane.progress; was.Offset != status.Offset || was.Passed != status.Passed || !slices.Equal(was.Slow, status.Slow) {
		lane.catchUp(ctx, a.Store, status.Announcement)
	}
	lane.lookedAt = time.Now()
	through := lane.progress.StoredThrough(id)
	return frontier{through, min(through, max(lane.from, lane.last[id])), status.Changed}, nil
}

func (l *laneArrivals) catchUp(ctx context.Context, events *store.Store, now queue.Announcement) {
	since := position.Through(l.progress.Epoch, l.progress.Done)
	if now.Epoch != l.progress.Epoch || now.Done < l.progress.Done || time.Since(l.lookedAt) > maxUnwatchedTime {
		since = position.Through(now.Epoch, now.Done)
		l.from, l.last = since, map[tenant.ID]position.Position{}
	}
	l.progress = now
	err := events.On(now.Shards).Events.Arrivals(ctx, since, func(id tenant.ID, last position.Position) {
		if now.Has(id) {
			l.last[id] = last
		}
	})
	// Then anyone may have events up to here, and each poller's own query will tell.
	if err != nil {
		l.from = position.Through(now.Epoch, max(now.Done, now.Passed))
	}
}
