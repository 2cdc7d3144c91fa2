package tenant

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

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
	Features        []string         `json:"features"`
}

// Plans is the table of plans.
type Plans struct {
	byName   map[string]Plan
	fallback string
}

// NewPlans reads a plans file, or with none takes the built-in table.
func NewPlans(file []byte, defaultPlan string) (Plans, error) {
	plans := Plans{fallback: defaultPlan, byName: map[string]Plan{
		"free":       {RetentionDays: 7},
		"starter":    {RetentionDays: 30},
		"pro":        {RetentionDays: 90},
		"enterprise": {RetentionDays: 365, CustomRetention: true, Features: []string{FeatureAuditLogs}},
	}}
	if file != nil {
		plans.byName = nil
		decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(file, []byte("\uFEFF"))))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&plans.byName); err != nil {
			return Plans{}, fmt.Errorf(`plans must be JSON like {"pro": {"retentionDays": 90, "features": ["audit_logs"], "customRetention": false}}: %w`, err)
		}
	}
	for name, plan := range plans.byName {
		if err := checkDays(plan.RetentionDays); err != nil {
			return Plans{}, fmt.Errorf("plan %q: %w", name, err)
		}
	}
	if _, err := plans.find(defaultPlan); err != nil {
		return Plans{}, fmt.Errorf("--default-plan: %w", err)
	}
	return plans, nil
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

func (p Plans) find(name string) (Plan, error) {
	plan, known := p.byName[name]
	if !known || name == "" {
		return Plan{}, fmt.Errorf("plan %.80q is unknown; use one of %s", name, strings.Join(slices.Sorted(maps.Keys(p.byName)), ", "))
	}
	return plan, nil
}

func checkDays(days retention.Period) error {
	if days < 1 || days > limits.RetentionDays {
		return fmt.Errorf("retentionDays must be from 1 to %d, not %d", limits.RetentionDays, days)
	}
	return nil
}
