package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
)

// Erasures says how far a tenant's erasures have come. Each has the position of its request,
// and they take each step in that order. The tenant's deletion counts as one.
type Erasures struct {
	Requested position.Position `json:"requested"`
	Applied   position.Position `json:"applied"`
	Purged    position.Position `json:"purged"`
	// Since is when the oldest that is not purged was requested.
	Since time.Time `json:"since,omitzero"`
	// WatchedSince is when the oldest that still watches for late events was requested.
	WatchedSince time.Time `json:"watchedSince,omitzero"`
	// Seal holds the seal of the last pass, from the switch of generations until it is in the table of seals.
	// So the rows and the seal that accounts for them are committed in one write.
	Seal string `json:"seal,omitempty"`
}

// Request notes a new erasure.
func (e *Erasures) Request(at position.Position, now time.Time) {
	if !e.Unfinished() {
		e.Since = now.UTC()
	}
	e.Requested = at
}

// Unfinished reports whether any erasure has yet to be purged.
func (e Erasures) Unfinished() bool { return e.Purged < e.Requested }

// Erasing reports whether the tenant's next move is to apply erasures. They wait
// during a legal hold, and while no seal could account for them.
func (r Record) Erasing() bool {
	return r.Erasures.Applied < r.Erasures.Requested && !r.Policy.LegalHold && r.Halt() == ""
}
