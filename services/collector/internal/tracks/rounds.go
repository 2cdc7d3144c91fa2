package tracks

import (
	"sync"
	"time"
)

const (
	// joinTime is how long a round stays open to the lanes that the same pause has woken.
	joinTime = 5 * time.Millisecond
	// maxRoundTime keeps a lane that is stuck, or syncs thousands of tenants, from holding up the others.
	maxRoundTime = time.Second
)

// rounds keeps the lanes' batches of commands in step, so that they share their
// inserts. After a round, the next waits a moment for the callers that it has answered.
type rounds struct {
	mutex           sync.Mutex
	lanes           int
	beganAt, nextAt time.Time
}

// pause returns how long a batch of commands must wait at least.
func (r *rounds) pause() time.Duration {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if age := time.Since(r.beganAt); r.lanes > 0 && age > joinTime && age < maxRoundTime {
		return recheckTime
	}
	return max(time.Until(r.nextAt), 0)
}

// join counts a lane until it calls leave.
func (r *rounds) join() (leave func()) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.lanes == 0 {
		r.beganAt = time.Now()
	}
	r.lanes++
	return sync.OnceFunc(func() {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.lanes--
		if r.lanes == 0 {
			r.nextAt = time.Now().Add(min(time.Since(r.beganAt)/2, maxLinger))
		}
	})
}

func (r *rounds) size() int {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.lanes
}
