// Package secrets masks what must not be stored. That cannot be undone, so each
// rule is narrow. Masking twice changes nothing more, and takes time linear in the input.
package secrets

import (
	"regexp"
	"slices"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// Redacted stands in for a secret.
const Redacted = "[REDACTED]"

// Rules are an operator's additions to the standard ones.
type Rules struct {
	// Endings are further endings of secret keys, and Keep the keys that are exempt.
	Endings, Keep []string
	// Patterns mask each match in a text, or its first group.
	Patterns []*regexp.Regexp
}

// Masker applies the rules. The zero Masker knows no secret key.
type Masker struct {
	keys
	patterns []*regexp.Regexp
	blunt    bool
}

// New returns a Masker with the standard rules, and these.
func New(rules Rules) *Masker {
	return &Masker{keys: newKeys(rules.Endings, rules.Keep), patterns: rules.Patterns}
}

// Blunt returns a Masker that also hides what can be no secret under a secret key. Stored events may have been masked so.
func (m *Masker) Blunt() *Masker { return &Masker{keys: m.keys, patterns: m.patterns, blunt: true} }

// Mask replaces the secrets in v, in place. level is what the keys above it say.
func (m *Masker) Mask(v *jsontree.Value, level Level) {
	switch {
	case m.blunt && level == Certain:
		redact(v)
	case v.Kind >= jsontree.Array && len(v.Items) == 0:
	case level != Plain && level.hides(v.Kind, v.Text):
		redact(v)
	case v.Kind == jsontree.String:
		v.Text = m.Text(v.Text)
	case v.Kind == jsontree.Array:
		argument := Plain
		for i := range v.Items {
			item := &v.Items[i]
			own := max(level, argument.ofArgument(item.Kind, item.Text))
			argument = m.ofFlag(item.Text)
			m.Mask(item, own)
		}
	case v.Kind == jsontree.Object:
		m.MaskMembers(v.Items, level, m.OfPair(v.Items))
	}
}

// MaskMembers is Mask for members of an object, whose OfPair is known.
func (m *Masker) MaskMembers(members []jsontree.Value, level, pair Level) {
	for i := range members {
		member := &members[i]
		m.Mask(member, max(m.Under(level, member.Key), pair.Beside(member.Key, member.Kind)))
	}
}

func redact(v *jsontree.Value) { *v = jsontree.Text(Redacted).Named(v.Key) }

// OfPair returns the Level of the name among an object's members, if it has one.
func (m *Masker) OfPair(members []jsontree.Value) (level Level) {
	for i := range members {
		if member := &members[i]; member.Kind == jsontree.String && namesPair(member.Key) {
			level = max(level, m.Of(member.Text))
		}
	}
	return level
}

// MaskDiff masks a sender's diff, whose keys are paths. A secret's entry keeps its
// before and after, so that it still shows as changed. The sides must not be masked
// yet, since only they can tell that a path ends at a pair's value.
func (m *Masker) MaskDiff(diff *jsontree.Value, before, after jsontree.Value) {
	paired := map[string]bool{}
	m.findPaired(before, Plain, paired)
	m.findPaired(after, Plain, paired)
	if len(paired) > 0 {
		maskPaired(diff, false, paired)
	}
	if diff.Kind != jsontree.Object {
		m.Mask(diff, Plain)
		return
	}
	otherKey := func(side jsontree.Value) bool { return side.Key != "before" && side.Key != "after" }
	for i := range diff.Items {
		entry, level := &diff.Items[i], m.ofPath(Plain, diff.Items[i].Key)
		if entry.Kind != jsontree.Object || slices.ContainsFunc(entry.Items, otherKey) {
			m.Mask(entry, level)
			continue
		}
		for j := range entry.Items {
			m.Mask(&entry.Items[j], level)
		}
	}
}

// findPaired notes the texts and numbers in v that a pair's name hides.
func (m *Masker) findPaired(v jsontree.Value, level Level, found map[string]bool) {
	if v.Text != "" && level.hides(v.Kind, v.Text) {
		found[v.Text] = true
	}
	pair := m.OfPair(v.Items)
	for _, item := range v.Items {
		m.findPaired(item, max(level, pair.Beside(item.Key, item.Kind)), found)
	}
}

var mentionsValue = regexp.MustCompile(`(?i)\bvalue\b`)

// maskPaired hides those texts below any key or path that has the word "value".
func maskPaired(v *jsontree.Value, belowValue bool, paired map[string]bool) {
	belowValue = belowValue || mentionsValue.MatchString(v.Key)
	if belowValue && paired[v.Text] {
		redact(v)
	}
	for i := range v.Items {
		maskPaired(&v.Items[i], belowValue, paired)
	}
}
