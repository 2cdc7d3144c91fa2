package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// CacheTime is how long a reader may use a Record that was not moving. A move
// waits longer than this before it flips, so no reader is left behind.
const CacheTime = time.Second

// Record is a tenant's entry in the registry. Only the collector that holds the
// tenant's lane writes it.
type Record struct {
	ID ID
	// Shard is where the record was found, and so where all of the tenant is.
	Shard int
	// Revision grows with each write. It is 0 for a tenant with no entry.
	Revision uint64
	Policy   Policy
	Layout   Layout
}

// Registered reports whether the registry has an entry.
func (r Record) Registered() bool { return r.Revision > 0 }

// Layout says how a tenant's rows are stored, and holds whatever else the
// collector must remember and need not seal. A move makes it match the Policy.
type Layout struct {
	// Generation is the copy of the rows that reads see.
	Generation uint32 `json:"generation"`
	// Keep is the retention from which their TTL was derived.
	Keep retention.Period `json:"keep"`
	// Position is that of the policy whose floors the rows have passed.
	Position position.Position `json:"position"`

	// Target is the highest generation that a move has claimed, and Aim what for.
	Target uint32 `json:"target,omitempty"`
	Aim    Aim    `json:"aim,omitzero"`
	// WaitingSince is when the policy left the layout behind.
	WaitingSince time.Time `json:"waitingSince,omitzero"`
	// FlippedAt is set until the generations before this one are deleted.
	FlippedAt time.Time `json:"flippedAt,omitzero"`
	// Leftovers counts those generations.
	Leftovers int      `json:"leftovers,omitempty"`
	Erasures  Erasures `json:"erasures,omitzero"`
	// Restored is set from a restore until someone resumes sealing.
	Restored bool `json:"restored,omitempty"`
	// Halted is why the tenant's chain of seals has halted, as last found.
	Halted string `json:"halted,omitempty"`
	// Postponed is set by a shortening that came while the chain was halted.
	Postponed *Postponement `json:"postponed,omitempty"`
	// CommandedAt is when the last command that changed anything was queued.
	CommandedAt time.Time `json:"commandedAt,omitzero"`
}

// Aim is what decides the rows of a move and their TTL. Under policies with one
// Aim, a move can go on where another stopped.
type Aim struct {
	Keep  retention.Period `json:"keep"`
	Floor Floor            `json:"floor"`
	// Erasing marks a copy with rewritten rows. No later move goes on with it.
	Erasing bool `json:"erasing,omitempty"`
}

// Aim returns where a policy wants its tenant's rows.
func (p Policy) Aim() Aim {
	aim := Aim{Keep: p.Keep()}
	if n := len(p.Floors); n > 0 {
		aim.Floor = p.Floors[n-1]
	}
	return aim
}

// Flip makes the finished copy of a move the one that reads see.
func (r *Record) Flip(now time.Time) {
	l := &r.Layout
	l.Generation, l.Keep, l.Position = l.Target, r.Policy.Keep(), r.Policy.Position
	l.Aim, l.WaitingSince, l.FlippedAt = Aim{}, time.Time{}, now.UTC()
	l.Leftovers++
	r.NoteWaiting(now)
}

// Halt returns why nothing is being sealed for the tenant, or "".
func (r Record) Halt() string {
	if r.Layout.Restored {
		return HaltRestored
	}
	return r.Layout.Halted
}

// HaltRestored is why every chain halts after a restore.
const HaltRestored = "the database was restored from a backup"

// NewRecord is the entry of a tenant with no events.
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
		r.Layout.Erasures.Request(policy.Position, now)
	}
	r.Policy = policy
	r.NoteWaiting(now)
}

// NoteWaiting must follow whatever may have changed the answer of Moving.
func (r *Record) NoteWaiting(now time.Time) {
	if !r.Moving() {
		r.Layout.WaitingSince = time.Time{}
	} else if r.Layout.WaitingSince.IsZero() {
		r.Layout.WaitingSince = now.UTC()
	}
}

// Moving reports whether the rows have yet to be brought under the policy, or erased.
func (r Record) Moving() bool {
	return r.Layout.Keep != r.Policy.Keep() || len(r.OpenFloors()) > 0 || r.Erasing()
}

// OpenFloors returns the floors that stored rows may still lie below.
func (r Record) OpenFloors() []Floor {
	for i, floor := range r.Policy.Floors {
		if floor.Position > r.Layout.Position {
			return r.Policy.Floors[i:]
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
