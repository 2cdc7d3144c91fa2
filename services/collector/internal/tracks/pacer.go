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
const pauseFactor = 3

// pacer applies that rule to the inserts that a process's lanes share.
type pacer struct {
	// maxPause bounds how long the rule keeps an event from being read.
	maxPause time.Duration

	mutex  sync.Mutex
	nextAt time.Time
}

// spend counts an insert that starts now.
func (p *pacer) spend(rows []store.Row) {
	partitions := map[retention.Day]bool{}
	for i, row := range rows {
		if i == 0 || row.ExpiresOn != rows[i-1].ExpiresOn {
			partitions[row.ExpiresOn] = true
		}
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	owed := max(time.Until(p.nextAt), 0) + pauseFactor*cost(len(partitions), len(rows))
	p.nextAt = time.Now().Add(min(owed, p.maxPause))
}

// pause returns how long the next insert must wait.
func (p *pacer) pause() time.Duration {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return max(time.Until(p.nextAt), 0)
}
