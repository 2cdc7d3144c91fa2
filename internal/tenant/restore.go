package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
)

// Restore marks a record that has come from a backup, whose last erasure has the given position.
func (r *Record) Restore(backedUpAt time.Time, lastErasure position.Position) {
	// A backup of a tenant that had not been resumed is as old as the one before.
	if !r.Chain.Restored {
		r.Chain.Restored, r.Chain.BackedUpAt = true, backedUpAt.UTC()
	}
	if lastErasure > r.Erasures.Requested {
		r.Erasures.Request(lastErasure, backedUpAt)
	}
}

// Resume ends a halt.
func (r *Record) Resume() {
	if r.Chain.Restored {
		r.Chain.OpensAfter = r.Erasures.Requested
	}
	r.Chain.Restored, r.Chain.BackedUpAt, r.Chain.Halted, r.Chain.Unaccounted = false, time.Time{}, "", nil
}

// Closed reports a tenant that must not be read, since it may show what has been erased or deleted. A legal hold
// keeps erasures from being applied, so it opens the tenant with them waiting.
func (r Record) Closed(now time.Time) bool {
	erasing := r.Erasures.Applied < r.Chain.OpensAfter && !r.Policy.LegalHold
	leaving := r.Policy.Deletion != nil && !now.Before(r.Policy.Deletion.At) && r.Halt() == ""
	return !r.Policy.Deleted && (r.Chain.Restored || erasing || leaving)
}

// HoldsUpExpiry reports whether ClickHouse's TTL could take rows that the tenant may have to keep.
func (r Record) HoldsUpExpiry() bool { return r.Chain.Restored || r.Layout.Keep < r.Policy.Keep() }
