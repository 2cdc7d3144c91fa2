package tenant

import (
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	// HaltRestored is why every chain halts after a restore.
	HaltRestored = "the database was restored from a backup"
	// HaltUnaccounted is why a chain with Unaccounted rows halts.
	HaltUnaccounted = "audit_logs has rows that no collector wrote"

	// maxNamedRows is how many unaccounted rows are listed.
	maxNamedRows = 20
)

// Chain says whether a tenant's chain of seals has halted.
type Chain struct {
	// Restored is set from a restore until someone resumes sealing.
	Restored bool `json:"restored,omitempty"`
	// BackedUpAt is the time of that backup. Until then, the tenant's retention stands still there.
	BackedUpAt time.Time `json:"backedUpAt,omitzero"`
	// OpensAfter is the last erasure that was waiting when a restored tenant was resumed.
	OpensAfter position.Position `json:"opensAfter,omitzero"`
	// Halted is the reason that the collector last found.
	Halted string `json:"halted,omitempty"`
	// Unaccounted is set from when such rows are found until someone resumes sealing.
	Unaccounted *Unaccounted `json:"unaccounted,omitempty"`
	// Postponed is set by a shortening that came while the chain was halted.
	Postponed *Postponement `json:"postponed,omitempty"`
}

// Halt returns why nothing is being sealed for the tenant, or "".
func (r Record) Halt() string {
	if r.Chain.Restored {
		return HaltRestored
	}
	return r.Chain.Halted
}

// Unaccounted is the rows of a tenant that no collector wrote.
type Unaccounted struct {
	Count uint64 `json:"count"`
	// Rows names some of them. It holds nothing that an erasure could concern.
	Rows []UnaccountedRow `json:"rows"`
	// Last is the highest of their positions.
	Last position.Position `json:"last"`
}

// UnaccountedRow says where a row is.
type UnaccountedRow struct {
	Position  position.Position `json:"position"`
	ID        string            `json:"id"`
	CreatedAt string            `json:"createdAt"`
}

// Add counts a row.
func (u *Unaccounted) Add(row UnaccountedRow) {
	u.Count, u.Last = u.Count+1, max(u.Last, row.Position)
	if len(u.Rows) < maxNamedRows {
		row.ID = fmt.Sprintf("%.200s", row.ID)
		u.Rows = append(u.Rows, row)
	}
}

func (u *Unaccounted) String() string {
	var names []string
	for _, row := range u.Rows {
		names = append(names, fmt.Sprintf("id %q of %s at position %s", row.ID, row.CreatedAt, row.Position))
	}
	if more := u.Count - uint64(len(u.Rows)); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, "; ")
}
