// Package filter says which events a list, a count or an export is about.
package filter

import (
	"net/netip"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/search"
)

// Field is something that events are matched or grouped by, named as in the API.
type Field string

const (
	ID         Field = "id"
	UserID     Field = "userId"
	EntityType Field = "entityType"
	EntityID   Field = "entityId"
	RequestID  Field = "requestId"
	UserAgent  Field = "userAgent"
	Action     Field = "action"
	IPAddress  Field = "ipAddress"
	Success    Field = "success"
	Country    Field = "country"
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
	Field    Field
	Values   []string
	Prefixes []string
	Networks []netip.Prefix
}

// Everything selects every event.
func Everything() Filter { return Filter{Span: Span{From: NoStart, To: NoEnd}, Zone: time.UTC} }

// Parse reads the filter parameters. Bad values are reported by p.Err.
func Parse(p *Params) Filter {
	f := Everything()
	f.Zone = parseZone(p)
	f.Span = parseSpan(p, f.Zone)
	for _, field := range []Field{UserID, EntityType, EntityID, RequestID, UserAgent, Action, IPAddress} {
		if values := p.All(string(field)); len(values) > 0 {
			f.Require(field, values...)
		}
	}
	if success := p.Choice(string(Success), "", "true", "false"); success != "" {
		f.Require(Success, success)
	}
	var err error
	if f.Search, err = search.Parse(p.Text("search")); err != nil {
		p.Failf("%w", err)
	}
	return f
}

// Require narrows the filter to events whose field fits any of values, which
// are spelled as in a query string.
func (f *Filter) Require(field Field, values ...string) {
	match := Match{Field: field}
	for _, value := range values {
		match.add(string([]rune(value))) // bad bytes become U+FFFD, as in events
	}
	f.Matches = append(f.Matches, match)
}

func (m *Match) add(value string) {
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
