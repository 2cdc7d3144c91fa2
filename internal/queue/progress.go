package queue

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/annals-io/annals/internal/tenant"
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

// Traffic is how a lane's work is spread over its tenants. It is announced, and never stored.
type Traffic struct {
	// Passed is like Done, but for the Slow tenants, which the others have overtaken.
	Passed uint64      `json:"passed,omitempty"`
	Slow   []tenant.ID `json:"slow,omitempty"`
	// Flooder is the tenant that sends more than the lane can store, if any.
	// Crowded says that others are using the lane too.
	Flooder tenant.ID `json:"flooder,omitempty"`
	Crowded bool      `json:"crowded,omitempty"`
	// Busy holds the events a second of the tenants that send most.
	Busy map[tenant.ID]int `json:"busy,omitempty"`
}

// Announcement is what a lane's holder says of it.
type Announcement struct {
	tenant.Lane
	Progress
	Traffic
	// Shards are the lane's, and Ended says that its holder has let go.
	Shards []int `json:"shards,omitempty"`
	Ended  bool  `json:"ended,omitempty"`
}

// covers reports whether a lane has stored its part of a receipt.
func (a Announcement) covers(receipt Receipt) bool {
	sequence := receipt.Sequences[a.Lane]
	return a.Done >= sequence || a.Passed >= sequence && !slices.ContainsFunc(a.Slow, func(id tenant.ID) bool { return receipt.Tenants == nil || receipt.Tenants[id] })
}

// StoredThrough returns the position up to which all of a tenant's events are readable.
func (a Announcement) StoredThrough(id tenant.ID) position.Position {
	if slices.Contains(a.Slow, id) {
		return position.Through(a.Epoch, a.Done)
	}
	return position.Through(a.Epoch, max(a.Done, a.Passed))
}

// Heard is the latest that this process knows of a lane. At is zero if that is nothing.
type Heard struct {
	Announcement
	At time.Time
	// Changed is closed by the next announcement.
	Changed <-chan struct{}
}

// listener keeps one lane's latest announcement.
type listener struct {
	mutex   sync.Mutex
	latest  Announcement
	heardAt time.Time
	// reconnects tells the connection on which it was heard.
	reconnects uint64
	changed    chan struct{}
}

// Announce tells every process. A lost announcement only delays them, since a
// lane's holder repeats it with each renewal of its lease.
func (q *Queue) Announce(a Announcement) {
	data, _ := json.Marshal(a)
	_ = q.conn.Publish(progressSubject, data)
}

func (q *Queue) hearProgress(message *nats.Msg) {
	heard := Announcement{Lane: tenant.Lane{Among: tenant.DefaultLanes}}
	if json.Unmarshal(message.Data, &heard) != nil || heard.Number < 0 || heard.Number >= int(heard.Among) || heard.Among > tenant.MaxLanes {
		return
	}
	l := q.listeners.Of(heard.Lane)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.changed != nil {
		close(l.changed)
	}
	l.latest, l.heardAt, l.reconnects, l.changed = heard, time.Now(), q.conn.Stats().Reconnects, nil
}

// Heard forgets what was said before a reconnection, since NATS may have come
// back with older data.
func (q *Queue) Heard(lane tenant.Lane) Heard {
	l := q.listeners.Of(lane)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	if l.reconnects != q.conn.Stats().Reconnects {
		return Heard{Changed: l.changed}
	}
	return Heard{l.latest, l.heardAt, l.changed}
}

// HeardOf returns the latest of a tenant's lane.
func (q *Queue) HeardOf(id tenant.ID) Heard { return q.Heard(q.Lanes().Of(id)) }

// ErrOtherLanes is for a receipt from before the lanes were changed.
var ErrOtherLanes = errors.New("the queue's lanes have been changed since")

// Wait returns nil once what a receipt covers is stored and readable.
func (q *Queue) Wait(ctx context.Context, receipt Receipt) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	for lane, sequence := range receipt.Sequences {
		if lane.Among != stream.Lanes {
			return ErrOtherLanes
		}
		for sequence != 0 {
			heard := q.Heard(lane)
			if heard.Stream == stream.ID && heard.covers(receipt) {
				break
			}
			select {
			case <-heard.Changed:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	return nil
}

// CatchUp returns nil once all that was accepted for a tenant is stored and readable.
func (q *Queue) CatchUp(ctx context.Context, id tenant.ID) error {
	stream, err := q.Stream(ctx)
	if err != nil {
		return err
	}
	newest, err := stream.Newest(ctx, stream.Lanes.Of(id))
	if err != nil {
		return err
	}
	return q.Wait(ctx, Receipt{Sequences: map[tenant.Lane]uint64{stream.Lanes.Of(id): newest.Sequence}, Tenants: map[tenant.ID]bool{id: true}})
}
