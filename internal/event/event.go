// Package event turns what a sender wrote into the event that Annals stores,
// and writes that event out again.
package event

import (
	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Event is an audit event, checked, diffed and masked.
type Event struct {
	ID            string
	Tenant        tenant.ID
	UserID        string
	UserName      string
	Action        string
	EntityType    string
	EntityID      string
	FailureReason string
	IP            string
	UserAgent     string
	Country       string
	City          string
	RequestID     string

	// These are compact JSON, and empty for null (Before, After) or {}.
	// Metadata holds the keys that have no field above, "location" first.
	Before, After, Diff, Metadata string

	// Rewrites is what a checker needs of an event that was erased, and no part of its line.
	// Only a Scan reads it back.
	Rewrites string
	// Voucher shows that a collector wrote the event's row, and is no part of its line either.
	// Only a collector reads it back.
	Voucher uint32

	CreatedAt  Time
	ReceivedAt Time
	// Position is set by the collector.
	Position position.Position

	Success bool
	// Located says that Country and City came from geo-IP, not the sender.
	Located bool
	// SentID and SentTime say what the sender gave, which decides what a repeat
	// is. They travel through the queue, and are not stored.
	SentID, SentTime bool
}

// NewID returns a UUID that sorts by time.
func NewID() string { return uuid.Must(uuid.NewV7()).String() }

// TextFields is how many fields Texts returns.
const TextFields = 17

// Texts returns every text field. Queue messages hold them in this order.
func (e *Event) Texts() [TextFields]*string {
	return [...]*string{
		&e.ID, (*string)(&e.Tenant), &e.UserID, &e.UserName, &e.Action, &e.EntityType, &e.EntityID, &e.FailureReason,
		&e.IP, &e.UserAgent, &e.Country, &e.City, &e.RequestID, &e.Before, &e.After, &e.Diff, &e.Metadata,
	}
}

// Size is about how many bytes the event takes to hold.
func (e *Event) Size() int {
	size := 32
	for _, text := range e.Texts() {
		size += len(*text) + 1
	}
	return size
}
