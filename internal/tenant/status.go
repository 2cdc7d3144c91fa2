package tenant

import (
	"time"

	"github.com/annals-io/annals/internal/tenant/retention"
)

// TimeLayout is how Annals writes an instant: UTC, to the microsecond.
const TimeLayout = "2006-01-02T15:04:05.000000Z"

// The states of a tenant.
const (
	StateReady    = "ready"
	StateMoving   = "moving"
	StateDeleting = "deleting"
	StateDeleted  = "deleted"
)

// Status is a tenant as the API shows it.
type Status struct {
	ID ID `json:"id"`
	Terms
	State string `json:"state"`
	// Progress is the share of a running move that is copied, from 0 to 1.
	Progress *float64 `json:"progress,omitempty"`
	// Closed is set after a restore, until the tenant can be read.
	Closed bool `json:"closed,omitempty"`
	// Sealing is set while the chain of seals has halted.
	Sealing *Sealing `json:"sealing,omitempty"`
}

// Sealing says why a chain has halted.
type Sealing struct {
	Halted      string       `json:"halted"`
	Unaccounted *Unaccounted `json:"unaccounted,omitempty"`
}

// Terms are what a tenant is promised. A tenant.updated event records them.
type Terms struct {
	Plan          string           `json:"plan"`
	Features      []string         `json:"features"`
	RetentionDays retention.Period `json:"retentionDays"`
	LegalHold     bool             `json:"legalHold"`
	Pending       *PendingTerms    `json:"pending"`
	// DeleteAt is set once the tenant's deletion has been asked for.
	DeleteAt string `json:"deleteAt,omitempty"`
}

// PendingTerms announce a shortening.
type PendingTerms struct {
	RetentionDays retention.Period `json:"retentionDays"`
	EffectiveAt   string           `json:"effectiveAt"`
}

// Terms describes a policy as it stands.
func (p Plans) Terms(policy Policy) Terms {
	name := p.NameOf(policy)
	terms := Terms{
		Plan:          name,
		Features:      append([]string{}, p.byName[name].Features...),
		RetentionDays: policy.Days,
		LegalHold:     policy.LegalHold,
	}
	if pending := policy.Pending; pending != nil {
		terms.Pending = &PendingTerms{pending.Days, pending.EffectiveAt.UTC().Format(TimeLayout)}
	}
	if policy.Deletion != nil {
		terms.DeleteAt = policy.Deletion.At.UTC().Format(TimeLayout)
	}
	return terms
}

// Status describes a tenant at now.
func (p Plans) Status(record Record, now time.Time) Status {
	record.Policy = record.Policy.At(now)
	status := Status{ID: record.ID, Terms: p.Terms(record.Policy), State: StateReady, Closed: record.Closed(now)}
	switch {
	case record.Policy.Deleted:
		status.State = StateDeleted
	case record.Policy.Deletion != nil:
		status.State = StateDeleting
	case record.Moving():
		status.State = StateMoving
	}
	if reason := record.Halt(); reason != "" {
		status.Sealing = &Sealing{reason, record.Chain.Unaccounted}
	}
	return status
}
