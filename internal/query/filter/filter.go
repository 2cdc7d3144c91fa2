// Package filter says which events a list, a count or an export is about.
package filter

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/search"
)

// Filter selects events: those in its Span that meet every Match and Term.
type Filter struct {
	Span
	// Zone is where dates begin and end.
	Zone    *time.Location
	Matches []Match
	Search  []search.Term
}

// Match is met by a field that fits any of its values, prefixes or networks.
type Match struct {
	Field Field
	// Not turns that around.
	Not bool
	// For Has, the values are fields.
	Values   []string
	Prefixes []string
	Networks []netip.Prefix
}

// notPrefix turns a filter into its opposite.
const notPrefix = "not."

// Everything selects every event.
func Everything() Filter { return Filter{Span: Span{From: NoStart, To: NoEnd}, Zone: time.UTC} }

// Parse reads the filter parameters. Bad values are reported by p.Err.
func Parse(p *Params) Filter {
	f := Everything()
	f.Zone = parseZone(p)
	f.Span = parseSpan(p, f.Zone)
	for _, named := range Table {
		if named.Matches != "" {
			p.Mention(string(named.Field))
		}
	}
	p.Mention(append(pathNames(), notPrefix+"FILTER")...)
	conditions := 0
	for _, name := range p.Names() {
		if match := parseMatch(p, name); match != nil {
			f.Matches = append(f.Matches, *match)
			conditions += match.conditions()
		}
	}
	if conditions > limits.Filters {
		p.Failf("there are %d filters; the limit is %d", conditions, limits.Filters)
	}
	var err error
	if f.Search, err = search.Parse(p.Text("search")); err != nil {
		p.Failf("%w", err)
	}
	return f
}

// parseMatch returns nil for a parameter that is no filter, or has no value.
func parseMatch(p *Params, name string) *Match {
	plain, not := strings.CutPrefix(name, notPrefix)
	match := &Match{Field: Field(plain), Not: not}
	var err error
	if document, _ := match.Field.Path(); document != "" {
		match.Field, err = ParseField(plain)
	} else if !slices.ContainsFunc(Table, func(named Named) bool { return named.Field == match.Field && named.Matches != "" }) {
		return nil
	}
	values := p.All(name)
	switch {
	case err != nil:
		p.Failf("%w", err)
		return nil
	case len(values) < len(p.values[name]) || len(values) == 0:
		p.RefuseEmpty(name)
		return nil
	case match.Field == Success:
		values = []string{p.Choice(name, "", "true", "false")}
	case match.Field == Has:
		for i, value := range values {
			values[i] = string(p.parseField(name, value))
		}
	}
	for _, value := range values {
		match.add(value)
	}
	return match
}

// conditions counts what a match adds to a query. A list of values is one.
func (m Match) conditions() int {
	if m.Field == Has {
		return len(m.Values)
	}
	return 1
}

// And returns the filter of the events that both select, in the zone of f.
func (f Filter) And(other Filter) Filter {
	return Filter{Span: f.Within(other.Span), Zone: f.Zone, Matches: slices.Concat(f.Matches, other.Matches), Search: slices.Concat(f.Search, other.Search)}
}

// Narrows reports whether the filter can leave any event out.
func (f Filter) Narrows() bool {
	return f.Span != Everything().Span || len(f.Matches)+len(f.Search) > 0
}

// Require narrows the filter to events whose field fits any of values, which
// are spelled as in a query string.
func (f *Filter) Require(field Field, values ...string) {
	match := Match{Field: field}
	for _, value := range values {
		match.add(value)
	}
	f.Matches = append(f.Matches, match)
}

func (m *Match) add(value string) {
	value = string([]rune(value)) // bad bytes become U+FFFD, as in events
	switch m.Field {
	case Action:
		if strings.EqualFold(value, "auth") {
			value = event.AuthPrefix + "*"
		}
		if prefix, found := strings.CutSuffix(value, "*"); found {
			m.Prefixes = append(m.Prefixes, prefix)
			return
		}
		value = event.StandardAction(value)
	case IPAddress:
		if network, err := netip.ParsePrefix(value); err == nil {
			m.Networks = append(m.Networks, network.Masked())
		}
		value = event.NormalAddress(value)
	case UserAgent:
		value = event.CutUserAgent(value)
	}
	m.Values = append(m.Values, value)
}

// WholeDays reports whether the filter selects every event of whole UTC days.
func (f Filter) WholeDays() bool {
	midnight := func(t event.Time) bool { return event.StartOf(t.Day()) == t }
	return len(f.Matches) == 0 && len(f.Search) == 0 &&
		(f.From == NoStart || midnight(f.From)) && (f.To == NoEnd || midnight(f.To+1))
}
