package erasure

import (
	"crypto/hmac"
	"crypto/sha256"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Terms are what an erasure looks for. Hashed, they still recognise it, and no longer say what it is.
type Terms struct {
	// Values are folded.
	Values   []Term `json:"values,omitempty"`
	UserID   Term   `json:"userId,omitzero"`
	EntityID Term   `json:"entityId,omitzero"`
	// Numeric marks a UserID of digits alone, which could be anything's.
	Numeric    bool   `json:"numeric,omitempty"`
	EntityType string `json:"entityType,omitempty"`
	Pseudonym  string `json:"pseudonym,omitempty"`
	WholeWords bool   `json:"wholeWords,omitempty"`
}

// Term is one text as it reads, or its keyed hash. The zero Term matches nothing.
type Term struct {
	Size int    `json:"size"`
	Hash []byte `json:"hash"`

	text string
	key  []byte
}

func newTerm(text string) Term { return Term{Size: len(text), text: text} }

// A value's spaces and pluses are alike, since a form writes the one as the other.
func likeInForm(text string) string { return strings.ReplaceAll(text, "+", " ") }

func (r Request) terms() Terms {
	t := Terms{
		UserID: newTerm(read(r.UserID, false).text), Numeric: strings.Trim(r.UserID, "0123456789") == "", Pseudonym: r.Pseudonym,
		EntityID: newTerm(read(r.EntityID, false).text), EntityType: r.EntityType, WholeWords: r.WholeWords,
	}
	for _, value := range r.Values {
		if r.WholeWords {
			value = strings.TrimSpace(value)
		}
		t.Values = append(t.Values, newTerm(likeInForm(read(value, true).text)))
	}
	slices.SortFunc(t.Values, func(a, b Term) int { return b.Size - a.Size })
	return t
}

// Hashed returns the terms of a request, hashed with a key.
func (r Request) Hashed(key []byte) Terms {
	return r.terms().each(func(term Term) Term { return Term{Size: term.Size, Hash: hash(key, term.text)} })
}

// each changes every term that is set.
func (t Terms) each(change func(Term) Term) Terms {
	t.Values = slices.Clone(t.Values)
	terms := []*Term{&t.UserID, &t.EntityID}
	for i := range t.Values {
		terms = append(terms, &t.Values[i])
	}
	for _, term := range terms {
		if term.Size > 0 {
			*term = change(*term)
		}
	}
	return t
}

func hash(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)[:16]
}

func (t Term) is(read string) bool {
	if t.Hash == nil || len(read) != t.Size {
		return t.Size > 0 && read == t.text
	}
	return hmac.Equal(hash(t.key, read), t.Hash)
}

// isAll reports whether a field is the term, with its case.
func (t Term) isAll(field string) bool {
	if isEscaped(field) || !isASCII(field) {
		field = read(field, false).text
	}
	return t.is(field)
}

// mayBeIn is false only for a text that cannot hold the term. It is quick, unless the term is hashed.
func (t Term) mayBeIn(text string) bool {
	if t.Hash != nil || isEscaped(text) {
		return len(text) > 0
	}
	if !isASCII(text) {
		text = norm.NFKD.String(text)
	}
	return strings.Contains(text, t.text)
}

// replace replaces the term, with its case, wherever fits approves of the texts before and after it.
func (t Term) replace(text, with string, fits func(before, after string) bool) string {
	if t.Size == 0 || !t.mayBeIn(text) {
		return text
	}
	r := read(text, false)
	return r.replace(text, with, func(at int) int {
		if end := at + t.Size; end <= len(r.text) && fits(r.text[:at], r.text[end:]) && t.is(r.text[at:end]) {
			return t.Size
		}
		return 0
	})
}

func (t Term) foundIn(text string) bool { return t.replace(text, Erased, isWholeID) != text }

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(char rune) bool { return char >= utf8.RuneSelf })
}
