package search

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/annals-io/annals/internal/limits"
)

// Term is one requirement of a search.
type Term struct {
	// Words must follow each other in one value.
	Words []string
	// Prefix lets the last word go on.
	Prefix bool
	// Literal is set instead of Words for a term of punctuation alone.
	Literal string
	Section Section
	Without bool
}

// WholeWords returns the term's words, without the last if that is only a prefix.
func (t Term) WholeWords() []string {
	if t.Prefix {
		return t.Words[:len(t.Words)-1]
	}
	return t.Words
}

// Needle is the text that a matching document holds.
func (t Term) Needle() string {
	needle := " " + strings.Join(t.Words, " ")
	if t.Prefix {
		return needle
	}
	return needle + " "
}

// Parse reads a search: words, "a phrase", prefix*, -without, changed:path,
// old:word and new:word. Only its size can make it invalid.
func Parse(text string) ([]Term, error) {
	if len(text) > limits.SearchBytes {
		return nil, fmt.Errorf("search has %d bytes; the limit is %d", len(text), limits.SearchBytes)
	}
	text = straightQuotes.Replace(strings.ToValidUTF8(text, "\uFFFD"))
	var terms []Term
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		var term Term
		if term, text = nextTerm(text); len(term.Words) > 0 || term.Literal != "" {
			terms = append(terms, term)
		}
	}
	if len(terms) > limits.SearchTerms {
		return nil, fmt.Errorf("search has %d terms; the limit is %d", len(terms), limits.SearchTerms)
	}
	return terms, nil
}

// Phones and word processors turn the quotes that people type into these.
var straightQuotes = strings.NewReplacer("“", `"`, "”", `"`)

func nextTerm(text string) (term Term, rest string) {
	if !strings.HasPrefix(text, "--") {
		text, term.Without = cutOperator(text, "-")
	}
	text, changed := cutOperator(text, "changed:")
	if after, found := cutOperator(text, "old:"); found && !changed {
		text, term.Section = after, InBefore
	} else if after, found := cutOperator(text, "new:"); found && !changed {
		text, term.Section = after, InAfter
	}

	body, rest, quoted := "", "", false
	if strings.HasPrefix(text, `"`) {
		body, rest, quoted = strings.Cut(text[1:], `"`)
		rest, term.Prefix = strings.CutPrefix(rest, "*")
	}
	if !quoted {
		body, rest = text, ""
		if end := strings.IndexFunc(text, unicode.IsSpace); end >= 0 {
			body, rest = text[:end], text[end:]
		}
		term.Prefix = strings.HasSuffix(body, "*")
	}

	if changed {
		var own uint64
		hashPath(strings.TrimSuffix(body, ".*"), func(hash uint64) { own = hash })
		term.Words, term.Prefix = []string{string(appendMark(nil, own))}, false
	} else if term.Words = Words(body); len(term.Words) == 0 {
		term.Literal, term.Prefix = strings.TrimSpace(body), false
	}
	return term, rest
}

// cutOperator takes an operator off the front of text, if something follows it.
func cutOperator(text, operator string) (string, bool) {
	if len(text) <= len(operator) || !strings.EqualFold(text[:len(operator)], operator) {
		return text, false
	}
	rest := text[len(operator):]
	if strings.IndexFunc(rest, unicode.IsSpace) == 0 {
		return text, false
	}
	return rest, true
}
