package auth

import (
	"fmt"
	"slices"
	"strings"
)

// Scope is one thing that a token may do. None implies another.
type Scope string

const (
	Write  Scope = "audit:write"
	Read   Scope = "audit:read"
	Export Scope = "audit:export"
	Admin  Scope = "audit:admin"
	Erase  Scope = "audit:erase"
)

// Scopes are all that there are.
var Scopes = []Scope{Write, Read, Export, Admin, Erase}

// ForOperators reports whether the scope counts only in a platform token with no filter.
func (s Scope) ForOperators() bool { return s == Admin || s == Erase }

// ParseScopes reads a list of scopes, separated by spaces or commas.
func ParseScopes(text string) (scopes []Scope, err error) {
	for name := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		if scopes = append(scopes, Scope(name)); !slices.Contains(Scopes, Scope(name)) {
			return nil, fmt.Errorf("scope %q is unknown; use any of %v", name, Scopes)
		}
	}
	if scopes == nil {
		return nil, fmt.Errorf("no scope is given; use any of %v", Scopes)
	}
	return scopes, nil
}

func parseScopeMap(pairs []string) (map[string][]Scope, error) {
	roles := map[string][]Scope{}
	for _, pair := range pairs {
		role, list, _ := strings.Cut(pair, "=")
		scopes, err := ParseScopes(list)
		if err != nil {
			return nil, fmt.Errorf("--jwt-scope-map %q must be like admin=audit:read: %w", pair, err)
		}
		roles[role] = append(roles[role], scopes...)
	}
	return roles, nil
}
