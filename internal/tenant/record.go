package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// CacheTime is how long a reader may use a Record that was not moving. A move
// waits longer than this before it switches generations, so no reader is left behind.
const CacheTime = time.Second

// Record is a tenant's entry in the registry. Only the collector that holds the
// tenant's lane writes it.
type Record struct {
	ID ID
	// Shard is where the record was found, and so where all of the tenant's data is.
	Shard int
	// Revision grows with each write. It is 0 for a tenant with no entry.
	Revision uint64

	// Policy is sealed. The rest is the collector's own bookkeeping.
	Policy   Policy
	Layout   Layout
	Move     Move
	Erasures Erasures
	Chain    Chain
	// ExportsInGrace says that the tenant could export before the shortening that is pending.
	ExportsInGrace bool
	// CommandedAt is when the last command that changed anything was queued.
	CommandedAt time.Time
}

// Layout says where a tenant's rows are. A move makes it match the Policy.
type Layout struct {
	// Generation is the copy of the rows that reads see.
	Generation uint32 `json:"generation"`
	// Keep is the retention from which their TTL was derived.
	Keep retention.Period `json:"keep"`
	// Position is that of the policy whose cut-offs have been applied to the rows.
	Position position.Position `json:"position"`
}

// Registered reports whether the registry has an entry.
func (r Record) Registered() bool { return r.Revision > 0 }

// NewRecord returns the entry of a tenant with no events.
func NewRecord(id ID, shard int, policy Policy) Record {
	return Record{ID: id, Shard: shard, Policy: policy, Layout: Layout{Keep: policy.Keep(), Position: policy.Position}}
}

// Adopt puts a policy in force. A registered tenant's rows may then have to move.
func (r *Record) Adopt(policy Policy, now time.Time) {
	if !r.Registered() {
		*r = NewRecord(r.ID, r.Shard, policy)
		return
	}
	if policy.Deleted && !r.Policy.Deleted {
		r.Erasures.Request(policy.Position, now)
	}
	r.Policy = policy
	r.NoteWaiting(now)
}

// NoteWaiting must follow whatever may have changed the answer of Moving.
func (r *Record) NoteWaiting(now time.Time) {
	if !r.Moving() {
		r.Move.WaitingSince = time.Time{}
	} else if r.Move.WaitingSince.IsZero() {
		r.Move.WaitingSince = now.UTC()
	}
}

// Moving reports whether the rows have yet to be brought under the policy, or erased.
func (r Record) Moving() bool {
	return r.Layout.Keep != r.Policy.Keep() || len(r.UnappliedCutoffs()) > 0 || r.Erasing()
}

// UnappliedCutoffs returns the cut-offs whose expired rows may still be in the table.
func (r Record) UnappliedCutoffs() []Cutoff {
	for i, cutoff := range r.Policy.Cutoffs {
		if cutoff.Position > r.Layout.Position {
			return r.Policy.Cutoffs[i:]
		}
	}
	return nil
}

// ExpiresOn returns the TTL of a new row. It follows the layout, where readers
// look for it, unless only a longer policy admits the row.
func (r Record) ExpiresOn(day retention.Day, now time.Time) retention.Day {
	if day < r.Layout.Keep.FirstDay(now) {
		return max(r.Layout.Keep, r.Policy.Keep()).ExpiresOn(day)
	}
	return r.Layout.Keep.ExpiresOn(day)
}
