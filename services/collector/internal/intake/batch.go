package intake

import (
	"cmp"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Storing an event or a rejection takes about so much memory beside its text.
const eventOverheadBytes, rejectionOverheadBytes = 80, 400

// commandBytes allows for the event and the seal that a command makes.
const commandBytes = 2048

// Batch is messages that are read and not yet stored. A tenant has at most one
// command in it, which follows all of its events.
type Batch struct {
	Events   pack.Events
	Rejected []event.Rejected
	Commands map[tenant.ID]Command
	// First is the sequence of the first message, or 0, and Last is the last one.
	First uint64
	Last  queue.Mark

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
	return b.Events.Bytes() + b.Events.Len()*eventOverheadBytes + len(b.Commands)*commandBytes + b.rejectedBytes
}

func (b *Batch) reject(rejected event.Rejected) {
	b.Rejected = append(b.Rejected, rejected)
	b.rejectedBytes += len(rejected.Payload) + rejectionOverheadBytes
}

// Empty reports whether the batch has no message.
func (b *Batch) Empty() bool { return b.First == 0 }

// Has reports whether a tenant has an event or a command in the batch.
func (b *Batch) Has(id tenant.ID) bool {
	_, commanded := b.Commands[id]
	return commanded || b.Events.Counts()[id] > 0
}

// Tenants returns the tenants for which Has is true.
func (b *Batch) Tenants() []tenant.ID {
	ids := b.Events.Tenants()
	for id := range b.Commands {
		if b.Events.Counts()[id] == 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

// CanAppend reports whether nothing in next would follow its tenant's command.
func (b *Batch) CanAppend(next *Batch) bool {
	return len(b.Commands) == 0 || !slices.ContainsFunc(next.Tenants(), func(id tenant.ID) bool {
		_, commanded := b.Commands[id]
		return commanded
	})
}

// Append takes over the messages that follow the batch's own.
func (b *Batch) Append(next *Batch) {
	b.Events.Append(&next.Events)
	b.Rejected, b.rejectedBytes = append(b.Rejected, next.Rejected...), b.rejectedBytes+next.rejectedBytes
	for _, command := range next.Commands {
		b.addCommand(command)
	}
	b.First, b.Last = cmp.Or(b.First, next.First), next.Last
}

// Take moves the events and commands of some tenants into a batch of their own.
func (b *Batch) Take(tenants map[tenant.ID]bool) *Batch {
	taken := &Batch{Events: b.Events.Take(tenants), First: b.First, Last: b.Last}
	for id := range tenants {
		if command, found := b.Commands[id]; found {
			taken.addCommand(command)
			delete(b.Commands, id)
		}
	}
	return taken
}

func (b *Batch) addCommand(command Command) {
	if b.Commands == nil {
		b.Commands = map[tenant.ID]Command{}
	}
	b.Commands[command.Tenant] = command
}
