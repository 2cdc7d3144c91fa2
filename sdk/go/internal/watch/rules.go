package watch

import (
	"cmp"
	"strings"
)

// Route says what a route does, where its method and path would mislead.
type Route struct {
	// Action also has a GET recorded.
	Action, EntityType string
	// IDParameter names the parameter that holds the record's id.
	IDParameter string
	// Response keeps the JSON answer as the record's new state.
	Response bool
	// NoTenant sends the route's events to the tenant annals.platform, if they have no other.
	NoTenant bool
}

// rule is the Route that a request fits, if any.
type rule struct {
	Route
	pattern string
}

// ruleFor prefers the route with the fewest parameters, and then one that names the method.
func ruleFor(routes map[string]Route, request Request) (best rule) {
	bestKey, bestCount := "", 0
	for key, route := range routes {
		at := max(strings.IndexByte(key, '/'), 0)
		method, pattern := strings.TrimSpace(key[:at]), key[at:]
		if method != "" && method != request.Method || !Matches(pattern, request.Path) {
			continue
		}
		count := len(parameters(pattern, request.Path))
		if bestKey == "" || cmp.Or(cmp.Compare(count, bestCount), cmp.Compare(bestKey, key)) < 0 {
			best, bestKey, bestCount = rule{route, pattern}, key, count
		}
	}
	return best
}

func (r rule) entityID(path string) string {
	for _, p := range parameters(r.pattern, path) {
		if p.name == r.IDParameter && p.name != "" {
			return unescape(p.escaped)
		}
	}
	return ""
}
