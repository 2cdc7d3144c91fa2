package tenant

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/tenant/retention"
)

var errPlansShape = errors.New(`plans must be JSON like {"pro": {"retentionDays": 90, "features": ["audit_logs"], "customRetention": false}}`)

// ParsePlans reads a table of plans as someone has typed it: the names of fields and features
// may have any case and separators, and a number or a truth value may be in quotes.
func ParsePlans(file []byte) (map[string]Plan, error) {
	root, err := jsontree.Parse(string(file))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errPlansShape, err)
	}
	if root.Kind != jsontree.Object || len(root.Items) == 0 {
		return nil, errPlansShape
	}
	table := map[string]Plan{}
	for _, entry := range root.Items {
		name := strings.TrimSpace(entry.Key)
		if _, twice := table[name]; twice || name == "" {
			return nil, fmt.Errorf("plan %q is there twice, or has no name", name)
		}
		if table[name], err = parsePlan(entry); err != nil {
			return nil, fmt.Errorf("plan %q: %w", name, err)
		}
	}
	return table, nil
}

func parsePlan(entry jsontree.Value) (plan Plan, err error) {
	if entry.Kind != jsontree.Object || jsontree.RepeatsKey(entry.Items) {
		return plan, errPlansShape
	}
	for _, field := range entry.Items {
		text := strings.TrimSpace(field.Text)
		switch letters(field.Key) {
		case "retentiondays":
			days, err := strconv.Atoi(strings.TrimSuffix(text, ".0"))
			if plan.RetentionDays = retention.Period(days); err != nil {
				return plan, fmt.Errorf("retentionDays must be a whole number, not %.40q", field.Text)
			}
		case "customretention":
			if plan.CustomRetention, err = strconv.ParseBool(text); err != nil && field.Given() {
				return plan, fmt.Errorf("customRetention must be true or false, not %.40q", field.Text)
			}
		case "features":
			if plan.Features, err = parseFeatures(field); err != nil {
				return plan, err
			}
		default:
			return plan, fmt.Errorf("unknown field %.40q; use retentionDays, customRetention and features", field.Key)
		}
	}
	return plan, checkDays(plan.RetentionDays)
}

// parseFeatures takes a list, or one feature alone. It refuses a feature that would do nothing.
func parseFeatures(field jsontree.Value) (features []string, err error) {
	for _, feature := range append(field.Items, field) {
		switch {
		case feature.Kind == jsontree.Array, !feature.Given():
		case letters(feature.Text) == letters(FeatureAuditLogs):
			features = []string{FeatureAuditLogs}
		default:
			return nil, fmt.Errorf("the feature %.40q is unknown; the only one is %s", feature.Text, FeatureAuditLogs)
		}
	}
	return features, nil
}

// letters returns the letters of a name, in lower case.
func letters(name string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) }), "")
}
