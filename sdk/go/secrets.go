package annals

import (
	"bytes"
	"encoding/json"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A secret that changed is masked differently in after, so that the service's
// diff still shows it. The service then masks both sides alike.
const (
	redacted        = "[REDACTED]"
	redactedChanged = "[REDACTED: changed]"
)

// SecretEndings returns the endings of the keys that the service masks.
func SecretEndings() []string {
	return strings.Fields(`password passwordhash passworddigest passwordconfirm passwordconfirmation passwd secret token tokenhash
		apikey secretkey secretaccesskey privatekey authorization cookie recoverycodes backupcodes cardnumber cvv`)
}

// IsSecret reports whether the Client masks text under a key.
func (c *Client) IsSecret(key string) bool { return c.secrets.of(key) != plain }

// level is how sure the keys above a value make it that the value is a secret.
type level int

const (
	plain level = iota
	// counted is likely, under a key such as maxTokens.
	counted
	// likely hides texts, but for plain settings. Objects and arrays are followed down.
	likely
	certain
)

var (
	separators = strings.NewReplacer("_", "", "-", "")
	closers    = regexp.MustCompile(`^(?:\d|s|hash|digest|encrypted)*$`)
	describing = regexp.MustCompile(`^(?i:id|uid|name|namespace|kind|type|arn|label|description|status|scopes?|version|apiVersion|domain|path)$|(?:Name|Type|At|_name|_type|_at)$`)
	setting    = regexp.MustCompile(`(?i)^(?:|true|false|yes|no|on|off|none|null|auto|default|always|never|optional|required|enabled|disabled|allow|allowed|deny|denied|accepted|rejected)$`)
	count      = regexp.MustCompile(`^\d{1,9}$`)
)

func (l level) hides(value any) bool {
	text, isText := value.(string)
	return l == certain && !holdsNothing(value) || l != plain && isText && !setting.MatchString(text) && (l != counted || !count.MatchString(text))
}

// holdsNothing reports a value that can be no secret, though its change may matter.
func holdsNothing(value any) bool {
	switch value := value.(type) {
	case nil, bool:
		return true
	case string:
		return value == "" || strings.EqualFold(value, "true") || strings.EqualFold(value, "false")
	case []any:
		return len(value) == 0
	case map[string]any:
		return len(value) == 0
	}
	return false
}

// secrets masks by key alone. The service also looks inside texts.
type secrets struct{ endings, stems, kept []string }

func fold(key string) string { return separators.Replace(strings.ToLower(key)) }

func bare(key string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

func newSecrets(endings, keep []string) secrets {
	s := secrets{stems: []string{"passphrase", "recoverycode", "backupcode"}}
	for _, ending := range append(SecretEndings(), endings...) {
		if fold(ending) != "" {
			s.endings = append(s.endings, fold(ending))
		}
		if bare(ending) != "" {
			s.stems = append(s.stems, bare(ending))
		}
	}
	for _, key := range keep {
		s.kept = append(s.kept, bare(key))
	}
	return s
}

func (s secrets) of(key string) level {
	folded, name := fold(key), bare(key)
	endsName := func(stem string) bool {
		at := strings.LastIndex(name, stem)
		return at >= 0 && closers.MatchString(name[at+len(stem):])
	}
	switch {
	case slices.Contains(s.kept, name):
		return plain
	case slices.ContainsFunc(s.endings, func(ending string) bool { return strings.HasSuffix(folded, ending) }):
		return certain
	case !slices.ContainsFunc(s.stems, endsName):
		return plain
	case strings.HasSuffix(name, "tokens"):
		return counted
	}
	return likely
}

// mayHold spares most values their parsing.
func (s secrets) mayHold(raw []byte) bool {
	text := bare(string(raw))
	return bytes.Contains(raw, []byte(`\u`)) || slices.ContainsFunc(s.stems, func(stem string) bool { return strings.Contains(text, stem) })
}

// maskPair leaves values that hold no secret as they are, with their keys in order.
func (s secrets) maskPair(before, after json.RawMessage) (json.RawMessage, json.RawMessage) {
	if !s.mayHold(before) && !s.mayHold(after) {
		return before, after
	}
	old, changed := parse(before), parse(after)
	inAfter := s.mask(changed, old, plain)
	if inBefore := s.mask(old, nil, plain); !inBefore && !inAfter {
		return before, after
	}
	return Snapshot(old), Snapshot(changed)
}

func parse(raw json.RawMessage) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	_ = decoder.Decode(&value) // it is valid, or absent
	return value
}

// mask replaces the secrets in value, and reports whether there were any. earlier is
// what stood in its place, if anything.
func (s secrets) mask(value, earlier any, above level) (found bool) {
	masked := func(item, was any, existed bool, l level) any {
		if !l.hides(item) {
			found = s.mask(item, was, l) || found
			return item
		}
		found = true
		if existed && !reflect.DeepEqual(was, item) {
			return redactedChanged
		}
		return redacted
	}
	switch value := value.(type) {
	case []any:
		old, _ := earlier.([]any)
		known := len(old)
		old = append(slices.Clip(old), make([]any, max(len(value)-known, 0))...)
		for i := range value {
			value[i] = masked(value[i], old[i], i < known, above)
		}
	case map[string]any:
		old, _ := earlier.(map[string]any)
		for key, member := range value {
			l := s.of(key)
			if above != plain && !describing.MatchString(key) {
				l = max(l, above)
			}
			was, existed := old[key]
			value[key] = masked(member, was, existed, l)
		}
	}
	return found
}
