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
	// Seal is that of the last pass, from the flip until it is stored with the others.
	// So the rows and the seal that accounts for them are committed in one write.
	Seal string `json:"seal,omitempty"`
}

// Request notes a new one.
func (e *Erasures) Request(at position.Position, now time.Time) {
	if !e.Unfinished() {
		e.Since = now.UTC()
	}
	e.Requested = at
}

// Unfinished reports whether any has yet to be purged.
func (e Erasures) Unfinished() bool { return e.Purged < e.Requested }

// Erasing reports whether the tenant's next move is to apply erasures. They wait
// during a legal hold, and while no seal could account for them.
func (r Record) Erasing() bool {
	return r.Layout.Erasures.Applied < r.Layout.Erasures.Requested && !r.Policy.LegalHold && r.Halt() == ""
}
