package erasure

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// The states of an erasure, in their order.
const (
	Pending = "pending"
	// Applied says that no route returns or finds the old values.
	Applied = "applied"
	// Purged says that no part and no queued message holds them.
	Purged = "purged"
)

// Status is an erasure as the API shows it.
type Status struct {
	ID     string `json:"id"`
	State  string `json:"state"`
	Reason string `json:"reason"`
	By     string `json:"by"`
	// Events is how many it has changed.
	Events      uint64      `json:"events"`
	RequestedAt event.Time  `json:"requestedAt"`
	AppliedAt   *event.Time `json:"appliedAt"`
	PurgedAt    *event.Time `json:"purgedAt"`
	// Problem is why it will never be applied, if so.
	Problem string `json:"problem,omitempty"`
}

// Entry is an erasure as it is stored.
type Entry struct {
	// Position is the request's place in the log. It covers the events before that.
	Position position.Position
	// Revision grows with each write.
	Revision uint64
	// Status may run ahead of what is so. StatusIn does not.
	Status Status
	// Request is signed JSON, and empty once it has been carried out.
	Request string
	Notes
}

// Notes are stored with an entry's Status, and never shown.
type Notes struct {
	// Watch is signed JSON with the hashed terms, until the erasure's watch ends.
	Watch string `json:"watch,omitempty"`
	// Late marks an entry that stands for late events of an earlier one with the same id. Its position is the last of theirs.
	Late bool `json:"late,omitempty"`
}

// StatusOf sums up an erasure's own entry, and those of its late events after it.
func StatusOf(entries []*Entry, record tenant.Record) Status {
	sum := entries[len(entries)-1].StatusIn(record)
	sum.Problem = entries[0].Status.Problem
	for _, entry := range entries[:len(entries)-1] {
		sum.Events += entry.StatusIn(record).Events
	}
	return sum
}

// StatusIn returns the status as far as the tenant's record confirms it. A step is done only once that record is saved.
func (e Entry) StatusIn(record tenant.Record) Status {
	s, done := e.Status, record.Erasures
	switch {
	case e.Position > done.Applied || s.AppliedAt == nil:
		s.State, s.Events, s.AppliedAt, s.PurgedAt = Pending, 0, nil, nil
	case e.Position > done.Purged:
		s.State, s.PurgedAt = Applied, nil
	default:
		s.State = Purged
	}
	return s
}
