package tenant

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// FeatureAuditLogs lets a tenant's own tokens read its log.
const FeatureAuditLogs = "audit_logs"

// DefaultPlan is the plan of a tenant that nobody has registered.
const DefaultPlan = "enterprise"

// Plan is what a tenant pays for.
type Plan struct {
	RetentionDays   retention.Period `json:"retentionDays"`
	CustomRetention bool             `json:"customRetention"`
	Features        []string         `json:"features,omitempty"`
}

// Plans is the table of plans.
type Plans struct {
	byName   map[string]Plan
	fallback string
}

// BuiltInPlans returns the table of a log that was given none.
func BuiltInPlans() map[string]Plan {
	return map[string]Plan{
		"free":       {RetentionDays: 7},
		"starter":    {RetentionDays: 30},
		"pro":        {RetentionDays: 90},
		"enterprise": {RetentionDays: 365, CustomRetention: true, Features: []string{FeatureAuditLogs}},
	}
}

// NewPlans checks a table of plans, or with none takes the built-in one.
func NewPlans(table map[string]Plan, defaultPlan string) (plans Plans, err error) {
	if plans.byName = table; table == nil {
		plans.byName = BuiltInPlans()
	}
	for name, plan := range table {
		if err := checkDays(plan.RetentionDays); err != nil {
			return Plans{}, fmt.Errorf("plan %q: %w", name, err)
		}
	}
	if plans.fallback, err = plans.Resolve(defaultPlan); err != nil {
		return Plans{}, fmt.Errorf("--default-plan: %w", err)
	}
	return plans, nil
}

// Explains reports whether a tenant's retention, or the one that is pending, is what its plan asks for.
func (p Plans) Explains(policy Policy) bool {
	_, known := p.byName[p.NameOf(policy)]
	return policy.Deleted || known && p.promised(policy) == policy.EventualDays()
}

// Fresh is the policy of a tenant that Annals has not seen before.
func (p Plans) Fresh() Policy { return Policy{Days: p.byName[p.fallback].RetentionDays} }

// NameOf returns the plan that a policy follows.
func (p Plans) NameOf(policy Policy) string {
	if policy.Plan == "" {
		return p.fallback
	}
	return policy.Plan
}

// Allows reports whether a tenant's plan has a feature.
func (p Plans) Allows(policy Policy, feature string) bool {
	return slices.Contains(p.byName[p.NameOf(policy)].Features, feature)
}

// AllowsExport reports whether a tenant's own tokens may export. After a downgrade they
// may until the grace period ends, since that is when its older events go.
func (p Plans) AllowsExport(record Record, now time.Time) bool {
	return p.Allows(record.Policy, FeatureAuditLogs) || record.ExportsInGrace && record.Policy.At(now).Pending != nil
}

// promised returns the retention that a tenant's plan asks for. A plan that has
// left the table changes nothing.
func (p Plans) promised(policy Policy) retention.Period {
	plan, known := p.byName[p.NameOf(policy)]
	switch {
	case !known:
		return policy.Days
	case plan.CustomRetention && policy.CustomDays != 0:
		return policy.CustomDays
	default:
		return plan.RetentionDays
	}
}

// Resolve returns a plan's name as the table spells it. Case and surrounding spaces
// make no difference, unless they are all that tells two plans apart.
func (p Plans) Resolve(name string) (string, error) {
	if _, known := p.byName[name]; known && name != "" {
		return name, nil
	}
	names := slices.Sorted(maps.Keys(p.byName))
	alike := slices.DeleteFunc(slices.Clone(names), func(known string) bool { return !strings.EqualFold(known, strings.TrimSpace(name)) })
	if len(alike) != 1 || alike[0] == "" {
		return "", fmt.Errorf("plan %.80q is unknown; use one of %s", name, strings.Join(names, ", "))
	}
	return alike[0], nil
}

func checkDays(days retention.Period) error {
	if days < 1 || days > limits.RetentionDays {
		return fmt.Errorf("retentionDays must be from 1 to %d, not %d", limits.RetentionDays, days)
	}
	return nil
}
