package tracks

import (
	"time"

	"github.com/annals-io/annals/internal/tenant"
)

const (
	// minBusyRate, in events a second, keeps the list of busy tenants short.
	minBusyRate = 200
	// maxRateAge outlasts the longest pause between two batches.
	maxRateAge = 5 * time.Second
)

// rates tells how fast the busiest tenants' events arrive, from the last batch.
type rates struct {
	busy    map[tenant.ID]int
	notedAt time.Time
}

func (r *rates) note(counts map[tenant.ID]int) {
	// What came within a second may have been a single request.
	seconds := max(time.Since(r.notedAt), time.Second).Seconds()
	r.busy, r.notedAt = nil, time.Now()
	for id, count := range counts {
		if rate := int(float64(count) / seconds); rate >= minBusyRate {
			if r.busy == nil {
				r.busy = map[tenant.ID]int{}
			}
			r.busy[id.Clone()] = rate
		}
	}
}

func (r *rates) current() map[tenant.ID]int {
	if time.Since(r.notedAt) > maxRateAge {
		return nil
	}
	return r.busy
}
