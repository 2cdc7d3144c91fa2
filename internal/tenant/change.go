package tenant

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// DefaultGraceDays is how long a shortening or a deletion waits.
const DefaultGraceDays = 7

// Change is a request to change a tenant. What is nil stays as it is, so the
// zero Change only brings a policy in line with the plans and the clock.
type Change struct {
	Plan *string `json:"plan,omitempty"`
	// CustomDays of 0 forgets the custom retention.
	CustomDays *retention.Period `json:"customDays,omitempty"`
	LegalHold  *bool             `json:"legalHold,omitempty"`
	GraceDays  *int              `json:"graceDays,omitempty"`
	// Deletion comes only from a request to delete the tenant.
	Deletion       *Deletion `json:"deletion,omitempty"`
	CancelDeletion bool      `json:"cancelDeletion,omitempty"`
}

// ParseChange reads the body of a request to change a tenant whose policy is current.
func (p Plans) ParseChange(body []byte, current Policy) (Change, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(body, &fields); err != nil || fields == nil {
		return Change{}, errors.New("the body must be a JSON object with any of plan, retentionDays, legalHold, graceDays and cancelDeletion")
	}
	change, err := changeOf(fields)
	if err != nil {
		return Change{}, err
	}
	return p.Check(change, current)
}

func changeOf(fields map[string]json.RawMessage) (change Change, err error) {
	for name, value := range fields {
		if err := change.set(name, value); err != nil {
			return Change{}, err
		}
	}
	return change, nil
}

// Check refuses a change that the plans do not allow a tenant whose policy is current.
// It returns the change with its plan spelled as in the table.
func (p Plans) Check(change Change, current Policy) (_ Change, err error) {
	if current.Deleted {
		return change, errors.New("the tenant was deleted, and its id is not used again")
	}
	name := p.NameOf(current)
	if change.Plan != nil {
		if name, err = p.Resolve(*change.Plan); err != nil {
			return change, err
		}
		change.Plan = &name
	}
	if change.CustomDays != nil && *change.CustomDays != 0 && !p.byName[name].CustomRetention {
		return change, fmt.Errorf("retentionDays cannot be set on plan %q, which has no custom retention", name)
	}
	return change, nil
}

// NeedsTenant reports a change that must not create its tenant. Given a
// mistyped id it would seem to succeed, and leave the real tenant unprotected.
func (c Change) NeedsTenant() bool { return c.Plan == nil && (c.LegalHold != nil || c.CancelDeletion) }

func (c *Change) set(name string, value json.RawMessage) error {
	switch name {
	case "plan":
		if json.Unmarshal(value, &c.Plan) != nil || c.Plan == nil {
			return errors.New("plan must be a plan's name")
		}
	case "retentionDays":
		if json.Unmarshal(value, &c.CustomDays) != nil {
			return fmt.Errorf("retentionDays must be a whole number from 1 to %d, or null", limits.RetentionDays)
		}
		if c.CustomDays != nil {
			return checkDays(*c.CustomDays)
		}
		c.CustomDays = new(retention.Period)
	case "legalHold":
		if json.Unmarshal(value, &c.LegalHold) != nil || c.LegalHold == nil {
			return errors.New("legalHold must be true or false")
		}
	case "graceDays":
		if json.Unmarshal(value, &c.GraceDays) != nil || c.GraceDays == nil || *c.GraceDays < 0 || *c.GraceDays > limits.GraceDays {
			return fmt.Errorf("graceDays must be a whole number from 0 to %d", limits.GraceDays)
		}
	case "cancelDeletion":
		if json.Unmarshal(value, &c.CancelDeletion) != nil {
			return errors.New("cancelDeletion must be true or false")
		}
	default:
		return fmt.Errorf("unknown field %.80q; use plan, retentionDays, legalHold, graceDays or cancelDeletion", name)
	}
	return nil
}

// Register returns the first policy of a tenant with no events, which has
// nothing for a grace period or a cutoff to protect.
func (p Plans) Register(change Change, at position.Position) Policy {
	policy := change.ask(p.Fresh())
	policy.Days, policy.Held, policy.Position = p.promised(policy), policy.LegalHold, at
	return policy
}

// Apply returns the policy after a change that was made at now and arrived at
// position at. Longer applies at once; shorter waits for the grace period.
func (p Plans) Apply(old Policy, change Change, at position.Position, now time.Time) Policy {
	before := old.At(now)
	next := change.ask(before)
	promised := p.promised(next)
	next.Days, next.Held, next.Pending = max(next.Days, promised), next.Held || next.LegalHold, nil

	if next.Days > promised || next.Held != next.LegalHold {
		grace := DefaultGraceDays
		if change.GraceDays != nil {
			grace = *change.GraceDays
		}
		next.Pending = &Pending{Days: promised, EffectiveAt: now.UTC().AddDate(0, 0, grace)}
		repeated := before.Pending != nil && before.Pending.Days == promised && before.LegalHold == next.LegalHold
		if repeated && (change.GraceDays == nil || before.Pending.EffectiveAt.Before(next.Pending.EffectiveAt)) {
			next.Pending = before.Pending
		}
		next = next.At(now)
	}
	if next.Keep() > before.Keep() {
		cutoff := Cutoff{Position: at, Day: before.FirstDay(now)}
		next.Cutoffs = slices.DeleteFunc(slices.Clone(next.Cutoffs), func(f Cutoff) bool { return f.Day <= cutoff.Day })
		next.Cutoffs = append(next.Cutoffs, cutoff)
	}
	if !next.Equal(old) {
		next.Position = at
	}
	return next
}

func (c Change) ask(policy Policy) Policy {
	if c.Plan != nil {
		policy.Plan = *c.Plan
	}
	if c.CustomDays != nil {
		policy.CustomDays = *c.CustomDays
	}
	if c.LegalHold != nil {
		policy.LegalHold = *c.LegalHold
	}
	policy.Deletion = c.deletionAfter(policy)
	return policy
}
