package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Deletion is the offboarding of a tenant: who asked for it, and when its grace period ends.
type Deletion struct {
	By string    `json:"by"`
	At time.Time `json:"at"`
}

// NewDeletion returns one that is due so many days after now.
func NewDeletion(by string, graceDays int, now time.Time) *Deletion {
	return &Deletion{By: by, At: now.UTC().Truncate(time.Microsecond).AddDate(0, 0, graceDays)}
}

// afterEveryEvent is 2149-01-01, near the last date that ClickHouse has.
const afterEveryEvent retention.Day = 65379

// deletionAfter returns the deletion that is due once a change is made. Asking again can only bring it nearer.
func (c Change) deletionAfter(policy Policy) *Deletion {
	switch {
	case c.CancelDeletion, policy.LegalHold:
		return nil
	case c.Deletion != nil && (policy.Deletion == nil || c.Deletion.At.Before(policy.Deletion.At)):
		return c.Deletion
	}
	return policy.Deletion
}

// deleted returns the policy of a tenant that is deleted at a position. Its cutoff hides
// every event from every reader, and makes a move leave them all behind.
func (p Policy) deleted(at position.Position) Policy {
	p.Deleted, p.Pending, p.Cutoffs, p.Position = true, nil, []Cutoff{{Position: at, Day: afterEveryEvent}}, at
	return p
}
