package queue

import (
	"cmp"
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/annals-io/annals/internal/tenant/position"
)

// Progress says that a lane's messages up to Done are stored and readable.
type Progress struct {
	Stream string `json:"stream"`
	Epoch  uint16 `json:"epoch,omitempty"`
	Done   uint64 `json:"done"`
}

// PositionOf returns the position of a message that the progress covers. If the
// epoch is unknown, it returns one that nothing stored has reached.
func (p Progress) PositionOf(sequence uint64) position.Position {
	return position.Of(cmp.Or(p.Epoch, position.MaxEpoch), sequence)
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
	// reconnects tells the connection on which it was heard.
	reconnects uint64
	changed    chan struct{}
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
	p.latest, p.heardAt, p.reconnects, p.changed = heard.Progress, time.Now(), q.conn.Stats().Reconnects, nil
}

// watch forgets what was heard before a reconnection, since NATS may have come
// back with older data.
func (q *Queue) watch(lane int) (latest Progress, heardAt time.Time, changed <-chan struct{}) {
	p := &q.progress[lane]
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	if p.reconnects != q.conn.Stats().Reconnects {
		return Progress{}, time.Time{}, p.changed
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
			latest, _, changed := q.watch(lane)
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

// CatchUp returns nil once all that a lane had accepted is stored and readable.
func (q *Queue) CatchUp(ctx context.Context, lane int) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	newest, err := stream.Newest(ctx, lane)
	if err != nil {
		return err
	}
	var receipt Receipt
	receipt[lane] = newest.Sequence
	return q.Wait(ctx, receipt)
}

// Progress returns the latest that was heard of a lane.
func (q *Queue) Progress(lane int) Progress {
	latest, _, _ := q.watch(lane)
	return latest
}

// HeardAt returns when a collector last spoke for a lane, or the zero time.
func (q *Queue) HeardAt(lane int) time.Time {
	_, heardAt, _ := q.watch(lane)
	return heardAt
}
