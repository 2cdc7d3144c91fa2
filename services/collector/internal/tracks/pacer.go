package tracks

import (
	"sync"
	"time"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// What an insert costs ClickHouse, about, on a small server.
const (
	costPerPart  = 35 * time.Millisecond
	costPerEvent = 10 * time.Microsecond
)

func cost(parts, events int) time.Duration {
	return time.Duration(parts)*costPerPart + time.Duration(events)*costPerEvent
}

// pauseFactor is the one rule that keeps parts few: the next insert starts so many
// times the cost of the last one after it, unless a batch is full. So an idle
// collector stores at once, and a busy one leaves ClickHouse time to merge and to read.
const pauseFactor = 5

const (
	recheckTime = 10 * time.Millisecond
	maxLinger   = 60 * time.Millisecond
)

// pacer applies that rule to the inserts that a process's lanes share.
type pacer struct {
	// maxPause bounds how long the rule keeps an event from being read.
	maxPause time.Duration

	mutex  sync.Mutex
	nextAt time.Time
	// owed is the last pause, and inserting says that its insert still runs.
	owed      time.Duration
	inserting bool
}

// spend counts an insert that starts now. The caller calls done when it has ended.
func (p *pacer) spend(rows []store.Row) (done func()) {
	partitions := map[retention.Day]bool{}
	for i, row := range rows {
		if i == 0 || row.ExpiresOn != rows[i-1].ExpiresOn {
			partitions[row.ExpiresOn] = true
		}
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.owed = min(max(time.Until(p.nextAt), 0)+pauseFactor*cost(len(partitions), len(rows)), p.maxPause)
	p.nextAt, p.inserting = time.Now().Add(p.owed), true
	return func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.inserting = false
	}
}

// pause returns how long the next insert must wait at least. No lane starts while
// one runs, or the lanes would fall into two groups that each make their own parts.
func (p *pacer) pause() time.Duration {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.inserting {
		return max(time.Until(p.nextAt), recheckTime)
	}
	return max(time.Until(p.nextAt), 0)
}

// linger returns how long the first lane to come waits for those that the same pause has woken.
func (p *pacer) linger() time.Duration {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if time.Since(p.nextAt) > p.maxPause {
		return 0
	}
	return min(p.owed/16, maxLinger)
}
