package annals

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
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

// IsSecret reports whether the Client masks the value of a key.
func (c *Client) IsSecret(key string) bool { return c.secrets.has(key) }

type secrets struct{ endings, kept []string }

var separators = strings.NewReplacer("_", "", "-", "")

func fold(key string) string { return separators.Replace(strings.ToLower(key)) }

func newSecrets(endings, keep []string) (s secrets) {
	for _, ending := range append(SecretEndings(), endings...) {
		if fold(ending) != "" {
			s.endings = append(s.endings, fold(ending))
		}
	}
	for _, key := range keep {
		s.kept = append(s.kept, fold(key))
	}
	return s
}

func (s secrets) has(key string) bool {
	key = fold(key)
	return !slices.Contains(s.kept, key) && slices.ContainsFunc(s.endings, func(ending string) bool { return strings.HasSuffix(key, ending) })
}

// mayHold spares most values their parsing, and keeps their keys in order.
func (s secrets) mayHold(raw []byte) bool {
	text := fold(string(raw))
	return strings.Contains(text, `\u`) || slices.ContainsFunc(s.endings, func(ending string) bool { return strings.Contains(text, ending+`"`) })
}

func (s secrets) maskPair(before, after json.RawMessage) (json.RawMessage, json.RawMessage) {
	if !s.mayHold(before) && !s.mayHold(after) {
		return before, after
	}
	old, changed := parse(before), parse(after)
	s.mask(changed, old)
	s.mask(old, nil)
	return Snapshot(old), Snapshot(changed)
}

func parse(raw json.RawMessage) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	_ = decoder.Decode(&value) // it is valid, or absent
	return value
}

// mask replaces the secrets in value. earlier is what stood in its place, if anything.
func (s secrets) mask(value, earlier any) {
	switch value := value.(type) {
	case []any:
		old, _ := earlier.([]any)
		old = append(slices.Clip(old), make([]any, max(len(value)-len(old), 0))...)
		for i := range value {
			s.mask(value[i], old[i])
		}
	case map[string]any:
		old, _ := earlier.(map[string]any)
		for key, member := range value {
			if was, existed := old[key]; !s.has(key) {
				s.mask(member, was)
			} else if existed && !reflect.DeepEqual(was, member) {
				value[key] = redactedChanged
			} else {
				value[key] = redacted
			}
		}
	}
}
