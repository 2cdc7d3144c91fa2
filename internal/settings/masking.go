package settings

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
)

// Masking is what a log adds to the built-in rules for secrets.
type Masking struct {
	// Redact has further endings of secret keys, and Keep the keys that are exempt.
	Redact         []string `json:"redact"`
	Keep           []string `json:"keep"`
	RedactPatterns []string `json:"redactPatterns"`
}

// Masker returns the Masker of these rules.
func (m Masking) Masker() (*secrets.Masker, error) {
	rules := secrets.Rules{Endings: m.Redact, Keep: m.Keep}
	for _, text := range m.RedactPatterns {
		pattern, err := regexp.Compile(text)
		if err != nil {
			return nil, fmt.Errorf("--redact-pattern: %w", err)
		}
		rules.Patterns = append(rules.Patterns, pattern)
	}
	return secrets.New(rules), nil
}

// Adding returns the rules of a process with flags of its own. Those can only mask more.
func (m Masking) Adding(own Named) Masking {
	added := without(unique(own.Redact), m.Redact)
	return Masking{
		Redact: unique(slices.Concat(m.Redact, added)), RedactPatterns: unique(slices.Concat(m.RedactPatterns, own.RedactPatterns)),
		Keep: slices.DeleteFunc(slices.Clone(m.Keep), func(key string) bool {
			return slices.ContainsFunc(added, func(ending string) bool { return strings.HasSuffix(event.FoldName(key), event.FoldName(ending)) })
		}),
	}
}
