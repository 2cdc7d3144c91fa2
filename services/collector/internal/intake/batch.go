package intake

import (
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Storing an event or a rejection takes about so much memory beside its text.
const eventOverheadBytes, rejectionOverheadBytes = 80, 400

// Batch is messages that are read and not yet stored.
type Batch struct {
	Events   queue.Events
	Rejected []event.Rejected
	// Commands follow the events.
	Commands []Command
	// Last is the last message, and Messages how many there are.
	Last     queue.Mark
	Messages int

	rejectedBytes int
}

// Command is a command with its place in the log.
type Command struct {
	queue.Command
	Tenant   tenant.ID
	Position position.Position
	// EventID is for the event that records it.
	EventID  string
	QueuedAt time.Time
	// Inherited says that it may have been carried out under an earlier epoch.
	Inherited bool
}

// Bytes returns about how much memory storing the batch takes.
func (b *Batch) Bytes() int {
	return b.Events.Bytes() + b.Events.Len()*eventOverheadBytes + b.rejectedBytes
}

func (b *Batch) reject(rejected event.Rejected) {
	b.Rejected = append(b.Rejected, rejected)
	b.rejectedBytes += len(rejected.Payload) + rejectionOverheadBytes
}
