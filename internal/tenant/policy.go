package tenant

import (
	"reflect"
	"time"

	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Policy decides which of a tenant's events are readable. Seals carry it, so
// its JSON is part of their format.
type Policy struct {
	// What was asked for. An empty Plan follows the default one.
	Plan       string           `json:"plan"`
	CustomDays retention.Period `json:"customDays,omitempty"`
	LegalHold  bool             `json:"legalHold,omitempty"`

	// What is in force. Held outlasts LegalHold by the grace period.
	Days    retention.Period `json:"days"`
	Held    bool             `json:"held,omitempty"`
	Pending *Pending         `json:"pending,omitempty"`
	Cutoffs []Cutoff         `json:"floors,omitempty"`

	// Deletion is set from when it is asked for. Once Deleted, the policy never changes again.
	Deletion *Deletion `json:"deletion,omitempty"`
	Deleted  bool      `json:"deleted,omitempty"`

	// Position is where in the log the last change arrived.
	Position position.Position `json:"position"`
}

// Pending is a shortening that waits for its grace period to end.
type Pending struct {
	Days        retention.Period `json:"days"`
	EffectiveAt time.Time        `json:"effectiveAt"`
}

// Cutoff keeps a longer retention from bringing expired events back: those
// dated before Day that arrived before Position are gone for good.
type Cutoff struct {
	Position position.Position `json:"position"`
	Day      retention.Day     `json:"day"`
}

// At returns the policy with a pending shortening applied, if it is due.
func (p Policy) At(now time.Time) Policy {
	if p.Pending != nil && !now.Before(p.Pending.EffectiveAt) {
		p.Days, p.Held, p.Pending = p.Pending.Days, p.LegalHold, nil
	}
	return p
}

// Keep is how long events are kept, counting a hold.
func (p Policy) Keep() retention.Period {
	if p.Held {
		return retention.Forever
	}
	return p.Days
}

// FirstDay returns the oldest day of which an event can be readable at now.
func (p Policy) FirstDay(now time.Time) retention.Day { return p.At(now).Keep().FirstDay(now) }

// Readable reports whether an event with that date and position is readable.
func (p Policy) Readable(day retention.Day, at position.Position, now time.Time) bool {
	for _, cutoff := range p.Cutoffs {
		if at < cutoff.Position && day < cutoff.Day {
			return false
		}
	}
	return day >= p.FirstDay(now)
}

// Equal reports whether two policies are the same in every way.
func (p Policy) Equal(other Policy) bool { return reflect.DeepEqual(p, other) }

// EventualDays returns the retention that holds once no shortening is pending.
func (p Policy) EventualDays() retention.Period {
	if p.Pending != nil {
		return p.Pending.Days
	}
	return p.Days
}
