package secrets

import (
	"regexp"
	"strings"
)

// maxNesting is how often a text may hold another, as JSON or in a URL. Each time
// costs a pass over it. What lies deeper is masked whole.
const maxNesting = 6

// clues are the characters without which a kind of secret cannot be in a text.
type clues uint8

const (
	quote clues = 1 << iota
	equals
	at
	capitalJ
	letterB
	space
	dash
	apostrophe
)

var clueOf = [256]clues{'"': quote, '=': equals, '@': at, 'J': capitalJ, 'b': letterB, 'B': letterB, ' ': space, '-': dash, '\'': apostrophe}

func (c clues) have(all clues) bool { return c&all == all }

// Text masks the secrets that a text shows by their form, and keeps the rest of it.
func (m *Masker) Text(text string) string { return m.text(text, 0) }

func (m *Masker) text(text string, nesting int) string {
	var seen clues
	for i := range len(text) {
		seen |= clueOf[text[i]]
	}
	if nesting > maxNesting {
		return Redacted
	}
	if seen.have(quote) {
		if start := jsonStart(text); start >= 0 {
			text = (&scanner{masker: m, text: text, at: start, nesting: nesting + 1}).run()
		}
	}
	if seen.have(letterB | space | dash) {
		text = maskPrivateKeys(text)
	}
	if seen.have(at) {
		text = maskURLPasswords(text)
	}
	if seen.have(equals) {
		text = m.maskAssignments(text, nesting)
	}
	if seen.have(letterB | space) {
		text = maskBasic(m.maskBearers(text))
	}
	if seen.have(space | dash) {
		text = m.maskCommandLine(text)
	}
	if seen.have(space|apostrophe) || seen.have(space|letterB) {
		text = maskSQL(text)
	}
	if len(text) >= minProviderKey {
		text = maskProviderKeys(text)
	}
	if seen.have(capitalJ) {
		text = maskJWTs(text)
	}
	for _, pattern := range m.patterns {
		text = maskMatches(text, pattern)
	}
	return text
}

// maskMatches masks each match of a pattern, or the first of its groups that took part.
func maskMatches(text string, pattern *regexp.Regexp) string {
	masked := rewrite{text: text}
	for _, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		for first := true; len(match) > 2 && (first || match[0] < 0); first = false {
			match = match[2:]
		}
		masked.redact(match[0], match[1])
	}
	return masked.String()
}

// rewrite copies a text with stretches of it replaced, from left to right. It
// allocates nothing until one is.
type rewrite struct {
	text   string
	copied int
	out    []byte
}

func (r *rewrite) replace(from, to int, with string) {
	if from >= r.copied {
		r.out, r.copied = append(append(r.out, r.text[r.copied:from]...), with...), to
	}
}

// redact passes over a stretch that is empty, or starts inside an earlier mask.
func (r *rewrite) redact(from, to int) {
	if from < to && !strings.Contains(r.text[max(from-len(Redacted)+1, 0):min(from+len(Redacted), len(r.text))], Redacted) {
		r.replace(from, to, Redacted)
	}
}

func (r *rewrite) String() string {
	if r.out == nil {
		return r.text
	}
	return string(append(r.out, r.text[r.copied:]...))
}

// charset is a set of bytes.
type charset [256]bool

const alphanumerics = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

func newCharset(members string) *charset {
	var set charset
	for _, c := range []byte(members) {
		set[c] = true
	}
	return &set
}

// skip returns where the run of its bytes that starts at i ends.
func (c *charset) skip(text string, i int) int {
	for i < len(text) && c[text[i]] {
		i++
	}
	return i
}
