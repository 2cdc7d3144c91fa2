package queue

import (
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Receipt says where published messages went, so that a caller can wait until they are stored.
type Receipt struct {
	// Stream is the ID of the stream that took them. Its sequences mean nothing in another.
	Stream string
	// Epoch, if the caller sets it, is the one in which they were queued. A later one may use their sequences again.
	Epoch uint16
	// Sequences holds the sequence of each lane's last message.
	Sequences map[tenant.Lane]uint64
	// Tenants are those of the messages. If it is nil, a wait covers every tenant of the lanes.
	Tenants map[tenant.ID]bool
	// Runs say where Publish put the events.
	Runs []Run
}

// Run is consecutive events of one message.
type Run struct {
	tenant.Lane
	Sequence    uint64
	Line, Count int
}

// Positions returns those that the events get in an epoch.
func (r Run) Positions(epoch uint16) position.Range {
	first := position.Of(epoch, r.Sequence) + position.Position(r.Line)
	return position.Range{First: first, Last: first + position.Position(r.Count) - 1}
}
