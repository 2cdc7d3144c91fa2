// Package share spreads the lanes evenly over the collectors. It only says who should
// take or hand over a lane. Leases see to it that no two work the same one.
package share

import (
	"context"
	"crypto/rand"
	"maps"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	heartbeatInterval = time.Second
	// maxSilence is how long a collector counts after its last heartbeat.
	maxSilence = 4 * time.Second
	// surplusTime outlasts that, so that a restart makes no one hand over.
	surplusTime = maxSilence + heartbeatInterval
	// adoptionTime is how long a collector keeps what it has once another has failed to take its own share.
	adoptionTime = 20 * time.Second
)

// Share is the lanes that one collector works.
type Share struct {
	queue *queue.Queue
	id    string

	mutex sync.Mutex
	// others holds the time of each other collector's last heartbeat.
	others map[string]time.Time
	// present says that this one can work, and has said so.
	present bool
	// held has a channel for each lane that is to stay, which is closed to hand it over.
	held map[tenant.Lane]chan struct{}
	// keepUntil is when a surplus is handed over.
	keepUntil time.Time
}

// Join starts listening for the other collectors.
func Join(q *queue.Queue) (*Share, error) {
	s := &Share{queue: q, id: rand.Text(), others: map[string]time.Time{}, held: map[tenant.Lane]chan struct{}{}}
	return s, q.Conn.OnPresence(s.notePresence)
}

func (s *Share) notePresence(p queue.Presence) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_, known := s.others[p.Collector]
	switch {
	case p.Collector == s.id:
	case p.Leaving:
		delete(s.others, p.Collector)
	default:
		s.others[p.Collector] = time.Now()
		if !known && s.present {
			s.queue.Conn.AnnouncePresence(queue.Presence{Collector: s.id})
		}
	}
}

// Keep claims a share for as long as canWork, and hands over what is beyond it. When ctx
// ends it hands over every lane, unless there is no one to take them.
func (s *Share) Keep(ctx context.Context, canWork func(context.Context) bool) {
	for ticks := time.Tick(heartbeatInterval); ctx.Err() == nil; {
		s.heartbeat(canWork(ctx))
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.present = false
	s.queue.Conn.AnnouncePresence(queue.Presence{Collector: s.id, Leaving: true})
	if len(s.others) > 0 {
		s.handOver(len(s.held))
	}
}

func (s *Share) heartbeat(present bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.present = present; present {
		s.queue.Conn.AnnouncePresence(queue.Presence{Collector: s.id})
	}
	maps.DeleteFunc(s.others, func(_ string, seenAt time.Time) bool { return time.Since(seenAt) > maxSilence })
	if surplus := len(s.held) - s.fairShare(); surplus <= 0 {
		s.keepUntil = time.Now().Add(surplusTime)
	} else if time.Now().After(s.keepUntil) {
		s.handOver(surplus)
	}
}

func (s *Share) handOver(count int) {
	for lane, surplus := range s.held {
		if count--; count >= 0 {
			close(surplus)
			delete(s.held, lane)
		}
	}
}

// fairShare returns how many lanes this collector should have. What does not divide goes to the lowest ids.
func (s *Share) fairShare() int {
	lanes, collectors, rank := int(s.queue.Lanes()), len(s.others)+1, 0
	for id := range s.others {
		if id < s.id {
			rank++
		}
	}
	return (lanes + collectors - 1 - rank) / collectors
}

// HasRoom reports whether the collector has less than its share.
func (s *Share) HasRoom() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return len(s.held) < s.fairShare()
}

// Take counts a lane as held until Drop, if there is room or no one else has taken it.
// The channel is closed when the lane is to be handed over.
func (s *Share) Take(lane tenant.Lane, orphaned bool) (surplus <-chan struct{}, taken bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.held) >= s.fairShare() {
		if !orphaned {
			return nil, false
		}
		s.keepUntil = time.Now().Add(adoptionTime)
	}
	s.held[lane] = make(chan struct{})
	return s.held[lane], true
}

// Drop ends Take.
func (s *Share) Drop(lane tenant.Lane) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	delete(s.held, lane)
}
