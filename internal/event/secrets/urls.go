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

	parameterName = newCharset(alphanumerics + "-._%[]+")
)

func maskURLPasswords(text string) string {
	if !strings.Contains(text, "://") {
		return text
	}
	return maskMatches(text, urlPassword)
}

// maskParameters masks the values of secret names in a query, a fragment or a
// connection string, and the secrets of a URL that is another's parameter.
func (m *Masker) maskParameters(text string, nesting int) string {
	masked := rewrite{text: text}
	for next := 0; ; {
		found := strings.IndexByte(text[next:], '=')
		if found < 0 {
			return masked.String()
		}
		first, start := next+found, next+found+1
		for first > next && parameterName[text[first-1]] {
			first--
		}
		next = start
		if first == 0 || strings.IndexByte("?&#;", text[first-1]) < 0 {
			continue
		}
		level := m.Of(unescape(text[first : start-1]))
		if level != Plain {
			next = valueEnd(text, start, strings.Trim(text[first-1:first], "?"))
			if value := unescape(text[start:next]); level.hides(kindOf(value), value) {
				masked.redact(start, next)
			}
			continue
		}
		// An unescaped URL in the value has parameters of its own, so the search goes on from start.
		if escaped := text[start:valueEnd(text, start, "=?")]; strings.Contains(escaped, "%") {
			inner := unescape(escaped)
			if hidden := m.text(inner, nesting+1); inner != escaped && hidden != inner {
				masked.replace(start, start+len(escaped), url.QueryEscape(hidden))
			}
		}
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
