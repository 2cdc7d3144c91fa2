// Package settings holds what belongs to a log and not to one of its processes: the plans, the
// default plan and the masking rules. It knows nothing of storage; package keeper stores them.
package settings

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// Values are a log's settings.
type Values struct {
	Plans       map[string]tenant.Plan `json:"plans"`
	DefaultPlan string                 `json:"defaultPlan"`
	Masking
}

// Defaults are the settings of a log that was given none.
func Defaults() Values {
	return Values{Plans: tenant.BuiltInPlans(), DefaultPlan: tenant.DefaultPlan, Masking: Masking{[]string{}, []string{}, []string{}}}
}

// Table returns the plans, which With has checked.
func (v Values) Table() tenant.Plans {
	plans, _ := tenant.NewPlans(v.Plans, v.DefaultPlan)
	return plans
}

// Named are the settings that some flags or a request name. What is nil is not named.
type Named struct {
	// Plans is as in a plans file.
	Plans          json.RawMessage `json:"plans,omitempty"`
	DefaultPlan    *string         `json:"defaultPlan,omitempty"`
	Redact         []string        `json:"redact,omitzero"`
	Keep           []string        `json:"keep,omitzero"`
	RedactPatterns []string        `json:"redactPatterns,omitzero"`
}

// With returns the values with the named ones replaced, if those are valid.
func (v Values) With(n Named) (_ Values, err error) {
	if v, err = v.replace(n); err != nil {
		return v, err
	}
	plans, err := tenant.NewPlans(v.Plans, v.DefaultPlan)
	if err != nil {
		return v, err
	}
	v.DefaultPlan = plans.NameOf(tenant.Policy{})
	if size := len(fmt.Sprint(v)); size > limits.SettingsBytes {
		return v, fmt.Errorf("the settings have about %d bytes; the limit is %d", size, limits.SettingsBytes)
	}
	return v, nil
}

// Check refuses what can be seen to be wrong without the log's settings.
func (n Named) Check() error {
	_, err := Values{}.replace(n)
	return err
}

func (v Values) replace(n Named) (_ Values, err error) {
	if n.Plans != nil {
		if v.Plans, err = tenant.ParsePlans(n.Plans); err != nil {
			return v, fmt.Errorf("--plans: %w", err)
		}
	}
	if n.DefaultPlan != nil {
		v.DefaultPlan = *n.DefaultPlan
	}
	for stored, named := range map[*[]string][]string{&v.Redact: n.Redact, &v.Keep: n.Keep, &v.RedactPatterns: n.RedactPatterns} {
		if named != nil {
			*stored = unique(named)
		}
	}
	_, err = v.Masker()
	return v, err
}

// Differences returns the flags among the named ones whose values are not these.
func (v Values) Differences(n Named) (flags []string) {
	other, _ := v.replace(n) // Check has passed them
	defaultPlan, _ := v.Table().Resolve(other.DefaultPlan)
	sameSet := func(a, b []string) bool { return len(without(a, b))+len(without(b, a)) == 0 }
	for flag, same := range map[string]bool{
		"--plans": reflect.DeepEqual(v.Plans, other.Plans), "--default-plan": v.DefaultPlan == defaultPlan,
		"--redact": sameSet(v.Redact, other.Redact), "--keep": sameSet(v.Keep, other.Keep), "--redact-pattern": sameSet(v.RedactPatterns, other.RedactPatterns),
	} {
		if !same {
			flags = append(flags, flag)
		}
	}
	slices.Sort(flags)
	return flags
}

// Equal reports whether two sets of values have the same effect.
func (v Values) Equal(other Values) bool {
	plans, _ := json.Marshal(other.Plans) // text, numbers and truth values
	return len(v.Differences(Named{plans, &other.DefaultPlan, other.Redact, other.Keep, other.RedactPatterns})) == 0
}

// unique keeps the order, and drops what is empty or there twice.
func unique(list []string) []string {
	kept := []string{}
	for _, item := range list {
		if item != "" && !slices.Contains(kept, item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func without(list, others []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(item string) bool { return slices.Contains(others, item) })
}
