package queue

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/annals-io/annals/internal/tenant"
)

// ErrReceiptGone is for a receipt from another stream or epoch, or from before the lanes were changed.
var ErrReceiptGone = errors.New("the queue was lost or replaced since")

// Progress carries the collectors' announcements of how far each lane is stored to every process.
type Progress struct {
	conn    *Conn
	streams *streamFinder
	state   *State
	lanes   PerLane[laneProgress]
}

// LaneStatus is a lane's latest announcement. At is zero if there has been none.
type LaneStatus struct {
	Announcement
	At time.Time
	// Changed is closed by the next announcement.
	Changed <-chan struct{}
}

type laneProgress struct {
	mutex      sync.Mutex
	latest     Announcement
	receivedAt time.Time
	// reconnects identifies the connection on which latest was received.
	reconnects uint64
	changed    chan struct{}
}

func followProgress(conn *Conn, streams *streamFinder, state *State) (*Progress, error) {
	p := &Progress{conn: conn, streams: streams, state: state}
	_, err := conn.nats.Subscribe(progressSubject, p.receive)
	return p, err
}

// Announce tells every process. A lost announcement only delays them, since a
// lane's holder repeats it with each renewal of its lease.
func (p *Progress) Announce(a Announcement) {
	data, _ := json.Marshal(a)
	_ = p.conn.nats.Publish(progressSubject, data)
}

func (p *Progress) receive(message *nats.Msg) {
	var a Announcement
	if json.Unmarshal(message.Data, &a) != nil || a.Number < 0 || a.Number >= int(a.Among) || a.Among > tenant.MaxLanes {
		return
	}
	l := p.lanes.Of(a.Lane)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.changed != nil {
		close(l.changed)
	}
	l.latest, l.receivedAt, l.reconnects, l.changed = a, time.Now(), p.conn.nats.Stats().Reconnects, nil
}

// Of returns a lane's status. It ignores what was announced before a reconnection,
// since NATS may have come back with older data.
func (p *Progress) Of(lane tenant.Lane) LaneStatus {
	l := p.lanes.Of(lane)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	if l.reconnects != p.conn.nats.Stats().Reconnects {
		return LaneStatus{Changed: l.changed}
	}
	return LaneStatus{l.latest, l.receivedAt, l.changed}
}

// OfTenant returns the status of a tenant's lane.
func (p *Progress) OfTenant(id tenant.ID) LaneStatus { return p.Of(p.streams.last().Lanes.Of(id)) }

// Recorded is Of, but reads the lane's lease if no collector has announced anything.
func (p *Progress) Recorded(ctx context.Context, lane tenant.Lane) (LaneStatus, error) {
	status := p.Of(lane)
	if !status.At.IsZero() {
		return status, nil
	}
	lease, err := p.state.Lease(ctx, lane)
	status.Announcement = Announcement{Lane: lane, Offset: lease.Offset, Shards: lease.Shards.Numbers}
	return status, err
}

// Wait returns nil once the messages of a receipt are stored and readable.
func (p *Progress) Wait(ctx context.Context, receipt Receipt) error {
	stream, err := p.streams.open(ctx)
	if err != nil {
		return err
	}
	if stream.ID != receipt.Stream {
		return ErrReceiptGone
	}
	for lane, sequence := range receipt.Sequences {
		if lane.Among != stream.Lanes {
			return ErrReceiptGone
		}
		for sequence != 0 {
			status := p.Of(lane)
			if receipt.Epoch != 0 && status.Epoch > receipt.Epoch {
				return ErrReceiptGone
			}
			if status.Stream == stream.ID && status.covers(receipt) {
				break
			}
			select {
			case <-status.Changed:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	return nil
}

// CatchUp returns nil once all that was accepted for a tenant is stored and readable.
func (p *Progress) CatchUp(ctx context.Context, id tenant.ID) error {
	stream, err := p.streams.open(ctx)
	if err != nil {
		return err
	}
	lane := stream.Lanes.Of(id)
	newest, err := stream.Newest(ctx, lane)
	if err != nil {
		return err
	}
	return p.Wait(ctx, Receipt{Stream: stream.ID, Sequences: map[tenant.Lane]uint64{lane: newest.Sequence}, Tenants: map[tenant.ID]bool{id: true}})
}
