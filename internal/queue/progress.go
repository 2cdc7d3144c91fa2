package queue

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// Progress says that a lane's messages up to Done are stored and readable.
type Progress struct {
	Stream string `json:"stream"`
	Done   uint64 `json:"done"`
}

type announcement struct {
	Lane int `json:"lane"`
	Progress
}

// progress is the latest that this process has heard of a lane.
type progress struct {
	mutex   sync.Mutex
	latest  Progress
	heardAt time.Time
	changed chan struct{}
}

// Announce tells those who Wait. A lost announcement only delays them, since a
// lane's holder repeats it with each renewal of its lease.
func (q *Queue) Announce(lane int, p Progress) {
	data, _ := json.Marshal(announcement{lane, p})
	_ = q.conn.Publish(progressSubject, data)
}

func (q *Queue) hearProgress(message *nats.Msg) {
	var heard announcement
	if json.Unmarshal(message.Data, &heard) != nil || heard.Lane < 0 || heard.Lane >= Lanes {
		return
	}
	p := &q.progress[heard.Lane]
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.changed != nil {
		close(p.changed)
	}
	p.latest, p.heardAt, p.changed = heard.Progress, time.Now(), nil
}

func (p *progress) watch() (latest Progress, heardAt time.Time, changed <-chan struct{}) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	return p.latest, p.heardAt, p.changed
}

// Wait returns nil once what a receipt covers is stored and readable.
func (q *Queue) Wait(ctx context.Context, receipt Receipt) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	for lane, sequence := range receipt {
		for sequence != 0 {
			latest, _, changed := q.progress[lane].watch()
			if latest.Stream == stream.ID && latest.Done >= sequence {
				break
			}
			select {
			case <-changed:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	return nil
}

// AllLanesHeard reports whether a collector was heard from on every lane since a time.
func (q *Queue) AllLanesHeard(since time.Time) bool {
	for lane := range q.progress {
		if _, heardAt, _ := q.progress[lane].watch(); heardAt.Before(since) {
			return false
		}
	}
	return true
}
