package filter

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Params reads a query string, and remembers what was asked for, so that Err
// can refuse the rest: a typo must not widen a result.
type Params struct {
	values url.Values
	// known holds the names that were asked for, and mentioned those that an error lists as well.
	known, mentioned []string
	err              error
}

// NewParams wraps a query string.
func NewParams(values url.Values) *Params { return &Params{values: values} }

// Err returns the first bad value or unknown parameter.
func (p *Params) Err() error {
	for _, name := range p.Names() {
		if slices.Contains(p.known, name) {
			continue
		}
		if len(p.known) == 0 {
			return fmt.Errorf("unknown parameter %.80q; this route takes none", name)
		}
		names := slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.known, p.mentioned))))
		return fmt.Errorf("unknown parameter %.80q; this route takes %s", name, strings.Join(names, ", "))
	}
	return p.err
}

// Names returns the names of the parameters, in order.
func (p *Params) Names() []string { return slices.Sorted(maps.Keys(p.values)) }

// Mention has names listed in the error for an unknown parameter.
func (p *Params) Mention(names ...string) { p.mentioned = append(p.mentioned, names...) }

// Failf records a bad value.
func (p *Params) Failf(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

// All returns a parameter's values, less the empty ones.
func (p *Params) All(name string) []string {
	if !slices.Contains(p.known, name) {
		p.known = append(p.known, name)
	}
	var values []string
	for _, value := range p.values[name] {
		if value != "" {
			values = append(values, value)
		}
	}
	return values
}

// RefuseEmpty fails for a parameter that is given with no value. It most likely comes from an
// unset variable, and to ignore it would widen the result.
func (p *Params) RefuseEmpty(name string) {
	if slices.Contains(p.values[name], "") {
		p.Failf("%.80s is empty; give it a value, or leave it out", name)
	}
}

// Given returns the parameters asked for so far that have a value.
func (p *Params) Given() map[string][]string {
	given := map[string][]string{}
	for _, name := range p.known {
		if values := p.All(name); len(values) > 0 {
			given[name] = values
		}
	}
	return given
}

// Text returns a parameter that can have one value only.
func (p *Params) Text(name string) string {
	values := slices.Compact(p.All(name))
	if len(values) > 1 {
		p.Failf("%s is given more than once; it takes one value", name)
	}
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// Choice returns one of choices. The first is the default.
func (p *Params) Choice(name string, choices ...string) string {
	value := p.Text(name)
	if value == "" {
		return choices[0]
	}
	for _, choice := range choices {
		if strings.EqualFold(choice, value) {
			return choice
		}
	}
	p.Failf("%s must be one of %s, not %.80q", name, strings.TrimPrefix(strings.Join(choices, ", "), ", "), value)
	return choices[0]
}

// Bool returns a parameter that is true or false.
func (p *Params) Bool(name string, fallback bool) bool {
	return p.Choice(name, strconv.FormatBool(fallback), strconv.FormatBool(!fallback)) == "true"
}

// Field returns a parameter that names a field, or "".
func (p *Params) Field(name string) Field {
	if value := p.Text(name); value != "" {
		return p.parseField(name, value)
	}
	return ""
}

func (p *Params) parseField(name, value string) Field {
	field, err := ParseField(value)
	if err != nil {
		p.Failf("%s: %w", name, err)
	}
	return field
}

// Count returns a whole number from 1 to most.
func (p *Params) Count(name string, fallback, most int) int { return p.Number(name, fallback, 1, most) }

// Number returns a whole number from least to most.
func (p *Params) Number(name string, fallback, least, most int) int {
	value := p.Text(name)
	if value == "" {
		return fallback
	}
	n, err := strconv.Atoi(value)
	if err != nil || n < least || n > most {
		p.Failf("%s must be a whole number from %d to %d, not %.80q", name, least, most, value)
		return fallback
	}
	return n
}
