package tenant

import (
	"cmp"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Postponement is a shortening that waits for sealing to resume. Until a seal says
// so, a checker must take the events that it deletes for tampered with.
type Postponement struct {
	// GraceDays is what was asked for. Until then the policy has EffectiveAt, which is years away.
	GraceDays   int       `json:"graceDays"`
	EffectiveAt time.Time `json:"effectiveAt"`
}

// Decide returns a tenant's policy after a change, and the shortening that is
// postponed under it, if any. The policy has position at if it differs.
func (p Plans) Decide(record Record, change Change, at position.Position, now time.Time) (Policy, *Postponement) {
	old, postponed := record.Policy, record.Chain.Postponed
	if !record.Registered() {
		return p.Register(change, at), nil
	}
	if old.Deleted {
		return old, nil
	}
	if !record.Chain.BackedUpAt.IsZero() {
		now = record.Chain.BackedUpAt // so that a hold which is placed again saves what has expired since
	}
	asked := *cmp.Or(change.GraceDays, new(DefaultGraceDays))
	switch {
	case record.Halt() != "":
		change.GraceDays = new(limits.GraceDays)
	case change == Change{} && postponed.covers(old):
		change.GraceDays = &postponed.GraceDays
	}
	next := p.Apply(old, change, at, now)
	switch {
	case next.Deletion != nil && !now.Before(next.Deletion.At) && record.Halt() == "":
		return next.deleted(at), nil
	case postponed.covers(next):
		return next, postponed
	case record.Halt() != "" && next.Pending != nil && next.Pending != old.Pending:
		return next, &Postponement{asked, next.Pending.EffectiveAt}
	}
	return next, nil
}

func (p *Postponement) covers(policy Policy) bool {
	return p != nil && policy.Pending != nil && policy.Pending.EffectiveAt.Equal(p.EffectiveAt)
}

// OutdatedAt returns when a registered tenant's policy next needs a change: now if the plans, the
// clock or a resumed chain have left it behind, else the end of a grace period, or the zero time for never.
func (p Plans) OutdatedAt(record Record, now time.Time) (at time.Time) {
	policy := record.Policy
	if next, _ := p.Decide(record, Change{}, policy.Position, now); record.Registered() && !next.Equal(policy) {
		return now
	}
	if policy.Pending != nil && policy.Pending.EffectiveAt.After(now) {
		at = policy.Pending.EffectiveAt
	}
	if policy.Deletion != nil && policy.Deletion.At.After(now) && (at.IsZero() || policy.Deletion.At.Before(at)) {
		at = policy.Deletion.At
	}
	return at
}

// InForce reports whether a change that arrived at a position has had its effect:
// it or a later one has changed the policy, or there was nothing to change.
func (p Plans) InForce(record Record, change Change, at position.Position, made time.Time) bool {
	policy := record.Policy
	if change.Deletion != nil && policy.Deletion == nil {
		return false // a hold has come between
	}
	if policy.Deleted {
		return change.Deletion != nil
	}
	return record.Registered() && (policy.Position >= at || p.Apply(policy, change, policy.Position, made).Equal(policy))
}
