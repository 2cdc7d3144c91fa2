package secrets

import (
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// Level is how sure the keys above a value make it that the value is a secret.
type Level uint8

const (
	// Plain values are masked only where their text shows a secret.
	Plain Level = iota
	// Pathless is Likely under pwd, which is also the name of a working directory.
	Pathless
	// Counted is Likely under a key such as maxTokens, where a table or a URL has a count as text.
	Counted
	// Likely hides texts, but for plain settings. Objects and arrays are followed down.
	Likely
	// Certain hides whole any value that could be a secret.
	Certain
)

// maxCountDigits is far below the length of any token.
const maxCountDigits = 9

// settings are the texts that say how a secret is handled, or that there is none.
var settings = strings.Fields(`true false yes no on off none null auto default always never
	optional required enabled disabled allow allowed deny denied accepted rejected`)

var directory = regexp.MustCompile(`^(?:~|[A-Za-z]:)?(?:[/\\][\w.@ -]*)+$`)

// holdsNothing reports a value that can be no secret, though its change may matter.
func holdsNothing(kind jsontree.Kind, text string) bool {
	return kind == jsontree.Null || kind == jsontree.Bool || kind == jsontree.String && (text == "" || is(text, "true") || is(text, "false"))
}

// hides reports whether a value is replaced whole. An array or an object must not be empty.
func (l Level) hides(kind jsontree.Kind, text string) bool {
	switch {
	case l == Plain, holdsNothing(kind, text):
		return false
	case l == Certain:
		return true
	case kind != jsontree.String, l == Pathless && directory.MatchString(text):
		return false
	case l == Counted && len(text) <= maxCountDigits && strings.Trim(text, "0123456789") == "":
		return false
	}
	return !slices.ContainsFunc(settings, func(setting string) bool { return strings.EqualFold(setting, text) })
}

// A pair is an object such as {"name": "DB_PASSWORD", "value": "…"}.
func namesPair(key string) bool {
	return is(key, "name") || is(key, "key") || is(key, "type")
}

func is(key, word string) bool { return len(key) == len(word) && strings.EqualFold(key, word) }

// Beside returns the Level that a pair's name gives to a member of that pair.
func (l Level) Beside(key string, kind jsontree.Kind) Level {
	switch {
	case l == Plain || !is(key, "value"):
		return Plain
	case kind >= jsontree.Array:
		return Certain
	}
	return l
}
