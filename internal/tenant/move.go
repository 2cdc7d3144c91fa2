package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/retention"
)

// Move is the progress of copying a tenant's rows into a new generation.
type Move struct {
	// Generation is the highest that a move has claimed, and Target what that move is for.
	Generation uint32     `json:"target,omitempty"`
	Target     MoveTarget `json:"aim,omitzero"`
	// WaitingSince is when the layout stopped matching the policy.
	WaitingSince time.Time `json:"waitingSince,omitzero"`
	// SwitchedAt is when reads last switched generations. It is cleared once the old ones are deleted.
	SwitchedAt time.Time `json:"flippedAt,omitzero"`
	// OldGenerations counts those that are not deleted yet.
	OldGenerations int `json:"leftovers,omitempty"`
}

// MoveTarget decides which rows a move copies, and their TTL. A move can go on
// where an earlier one with the same target stopped.
type MoveTarget struct {
	Keep   retention.Period `json:"keep"`
	Cutoff Cutoff           `json:"floor"`
	// Erasing marks a copy with rewritten rows, which no later move may go on with.
	Erasing bool `json:"erasing,omitempty"`
}

// MoveTarget returns the target of a move that brings rows under the policy.
func (p Policy) MoveTarget() MoveTarget {
	target := MoveTarget{Keep: p.Keep()}
	if n := len(p.Cutoffs); n > 0 {
		target.Cutoff = p.Cutoffs[n-1]
	}
	return target
}

// SwitchGeneration makes the finished copy of a move the one that reads see.
func (r *Record) SwitchGeneration(now time.Time) {
	r.Layout = Layout{Generation: r.Move.Generation, Keep: r.Policy.Keep(), Position: r.Policy.Position}
	r.Move = Move{Generation: r.Move.Generation, SwitchedAt: now.UTC(), OldGenerations: r.Move.OldGenerations + 1}
	r.NoteWaiting(now)
}
