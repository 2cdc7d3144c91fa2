package settings

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// namedTenants is how many tenants an effect names.
const namedTenants = 3

// Effects says in words what a change of settings would delete or unmask, and who would lose access.
func Effects(old, next Values, records []tenant.Record, now time.Time) []string {
	effects, affected := []string{}, map[string][]string{}
	oldPlans, plans := old.Table(), next.Table()
	for _, record := range records {
		for _, effect := range effectsOn(record.Policy, oldPlans, plans, now) {
			affected[effect] = append(affected[effect], string(record.ID))
		}
	}
	for _, effect := range slices.Sorted(maps.Keys(affected)) {
		ids := affected[effect]
		names := strings.Join(ids[:min(len(ids), namedTenants)], ", ")
		if len(ids) > namedTenants {
			names += ", …"
		}
		effects = append(effects, fmt.Sprintf("%s (%s): %s.", english.Plural(len(ids), "tenant", ""), names, effect))
	}
	for _, ending := range without(old.Redact, next.Redact) {
		effects = append(effects, fmt.Sprintf("Keys that end in %q would be unmasked in new events.", ending))
	}
	for _, key := range without(next.Keep, old.Keep) {
		effects = append(effects, fmt.Sprintf("The key %q would be unmasked in new events.", key))
	}
	for _, pattern := range without(old.RedactPatterns, next.RedactPatterns) {
		effects = append(effects, fmt.Sprintf("Text that matches `%s` would be unmasked in new events.", pattern))
	}
	return effects
}

func effectsOn(policy tenant.Policy, old, plans tenant.Plans, now time.Time) (effects []string) {
	if policy.Deleted {
		return nil
	}
	next := plans.Apply(policy, tenant.Change{}, policy.Position, now)
	switch was, days := policy.EventualDays(), next.EventualDays(); {
	case days < was && policy.LegalHold:
		effects = append(effects, fmt.Sprintf("the retention would go from %d to %d days, and older events would be deleted once the legal hold is lifted", was, days))
	case days < was:
		at := now.AddDate(0, 0, tenant.DefaultGraceDays)
		effects = append(effects, fmt.Sprintf("the retention would go from %d to %d days, and on %s the events dated before %s would be deleted for good",
			was, days, retention.DayOf(at), days.FirstDay(at)))
	case !plans.Explains(next) && old.Explains(policy):
		effects = append(effects, fmt.Sprintf("the plan %q would be gone, and its retention would stay", policy.Plan))
	}
	if old.Allows(policy, tenant.FeatureAuditLogs) && !plans.Allows(next, tenant.FeatureAuditLogs) {
		effects = append(effects, "their own tokens could no longer read the log")
	}
	return effects
}
