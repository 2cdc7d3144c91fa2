package auth

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"

	"github.com/annals-io/annals/internal/query/filter"
)

const restrictionClaim = "audit_filter"

// Restriction is the filter that a token adds to each of its reads. The zero one adds none.
type Restriction struct {
	given  url.Values
	filter filter.Filter
}

// NewRestriction refuses all that might show more than its maker meant: an
// unknown filter, an empty value, or no filter at all.
func NewRestriction(given url.Values) (Restriction, error) {
	for name, values := range given {
		if len(filter.NewParams(given).All(name)) < max(len(values), 1) {
			return Restriction{}, fmt.Errorf("the filter %.80q is empty, or is no text, number, boolean or array of those", name)
		}
	}
	p := filter.NewParams(given)
	f := filter.Parse(p)
	switch {
	case p.Err() != nil:
		return Restriction{}, p.Err()
	case given.Has("search") && len(f.Search) == 0:
		return Restriction{}, errors.New(`the filter "search" is empty`)
	case !f.Narrows():
		return Restriction{}, errors.New(`it must be an object with at least one filter, such as {"userId": "ana"}`)
	}
	return Restriction{given, f}, nil
}

// restrictionOf reads the claim.
func restrictionOf(claims map[string]any) (Restriction, error) {
	claim, found := claims[restrictionClaim]
	if !found {
		return Restriction{}, nil
	}
	given := url.Values{}
	object, _ := claim.(map[string]any)
	for name, value := range object {
		items, isList := value.([]any)
		if !isList {
			items = []any{value}
		}
		given[name] = nil
		for _, item := range items {
			if truth, isBool := item.(bool); isBool {
				item = strconv.FormatBool(truth)
			}
			given.Add(name, textOf(item))
		}
	}
	r, err := NewRestriction(given)
	if err != nil {
		return r, fmt.Errorf("the token's %s is not valid: %w", restrictionClaim, err)
	}
	return r, nil
}

// IsSet reports whether the token may see only part of a log.
func (r Restriction) IsSet() bool { return r.given != nil }

// Filter selects what the token may see.
func (r Restriction) Filter() filter.Filter {
	if !r.IsSet() {
		return filter.Everything()
	}
	return r.filter
}

// MarshalJSON writes the claim.
func (r Restriction) MarshalJSON() ([]byte, error) { return json.Marshal(r.given) }
