package secrets

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

var (
	// The last @ ends the password, which may hold others. An image's tag and digest are none.
	urlPassword = regexp.MustCompile(`://[^\s/?#:"'<>\[,]*:(?:[^\s/?#"<>]+@sha256:|([^\s/?#"<>]+)@)`)
)

func maskURLPasswords(text string) string {
	if !strings.Contains(text, "://") {
		return text
	}
	return maskMatches(text, urlPassword)
}

// maskEscaped masks the secrets of a URL that is another's parameter. An unescaped one has parameters of its own.
func (m *Masker) maskEscaped(masked *rewrite, start, nesting int) {
	escaped := masked.text[start:valueEnd(masked.text, start, "=?")]
	if !strings.Contains(escaped, "%") {
		return
	}
	inner := unescape(escaped)
	if hidden := m.text(inner, nesting+1); inner != escaped && hidden != inner {
		masked.replace(start, start+len(escaped), url.QueryEscape(hidden))
	}
}

// valueEnd returns where a parameter's value ends, at the latest at one of stops.
// The punctuation of a sentence around the URL is no part of it.
func valueEnd(text string, start int, stops string) int {
	end := len(text)
	if size := strings.IndexAny(text[start:], "&# \t\r\n\"'<>\\"+stops); size >= 0 {
		end = start + size
	}
	return start + len(strings.TrimRight(text[start:end], ".,:;)"))
}

func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

// kindOf tells a number from other text that has no quotes.
func kindOf(text string) jsontree.Kind {
	if v, err := jsontree.Parse(text); err == nil && v.Kind < jsontree.String {
		return v.Kind
	}
	return jsontree.String
}
