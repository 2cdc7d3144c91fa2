package secrets

import (
	"regexp"
	"slices"
	"strings"
)

var (
	parameterName = newCharset(alphanumerics + "-._%[]+")
	alphanumeric  = newCharset(alphanumerics)

	// connectionKeys are secret in a connection string, and may be plain ids elsewhere.
	connectionKeys = []string{"AccountKey", "SharedAccessKey", "SharedAccessSignature"}

	// placeholder stands where a value will be put, or has been hidden.
	placeholder = regexp.MustCompile(`^(?:\?|\$\d+|%[sv]|\$[A-Z_]+|\$\{[^}]*\}?|\$\([^)]*\)?|\*+|<[a-z _-]+>)$`)
	// nextField follows a value in a form or a connection string, and restOfField is what spaces may hold apart from one there.
	nextField   = regexp.MustCompile(`^(?:[&,][\w.%\[\]-]{1,40}=|; ?[A-Za-z][\w .-]{0,40}=)`)
	restOfField = regexp.MustCompile(`^( [^;=\r\n]*);(?:\s*$| ?[A-Za-z][\w .-]{0,40}=)`)
	restOfLast  = regexp.MustCompile(`^( [^;=\r\n"']*)$`)
)

// maskAssignments masks the value in each name=value with a secret name.
func (m *Masker) maskAssignments(text string, nesting int) string {
	masked := rewrite{text: text}
	for next := 0; ; {
		found := strings.IndexByte(text[next:], '=')
		if found < 0 {
			return masked.String()
		}
		start := next + found + 1
		name, before := nameBefore(text, next, start-1)
		level := m.Of(unescape(name))
		if before == ';' && (level == Pathless || slices.Contains(connectionKeys, name)) {
			level = Certain
		}
		inURL := strings.IndexByte("?&#", before) >= 0
		if next = start; level == Plain {
			if inURL || before == ';' {
				m.maskEscaped(&masked, start, nesting)
			}
			continue
		}
		if inURL {
			next = valueEnd(text, start, strings.Trim(string(before), "?"))
		} else {
			start, next = assignedValue(text, start, before)
		}
		if value := unescape(text[start:next]); level.hides(kindOf(value), value) && !placeholder.MatchString(text[start:next]) {
			masked.redact(start, next)
		}
	}
}

// nameBefore returns the name that an equals sign follows, and the byte before that name. It looks no further back than from.
func nameBefore(text string, from, equals int) (name string, before byte) {
	end := from + len(strings.TrimRight(text[from:equals], " "))
	first := end
	for first > from && parameterName[text[first-1]] {
		first--
	}
	if first > 0 {
		before = text[first-1]
	}
	return text[first:end], before
}

// assignedValue returns the value after the equals sign that start follows, without its quotes.
func assignedValue(text string, start int, before byte) (from, to int) {
	if spaced := text[start-2] == ' '; spaced || strings.HasPrefix(text[start:], ">") {
		start = spaces.skip(text, start+len(text[start:])-len(strings.TrimPrefix(text[start:], ">")))
	}
	// A quote that stands before the name too closes the text that the two are in.
	if start == len(text) || text[start] == '=' || text[start] == before && isQuote(before) && !alphanumeric[text[min(start+1, len(text)-1)]] {
		return start, start
	}
	if from, to = word(text, start); from > start {
		return from, to
	}
	rest := restOfField.FindStringSubmatchIndex(text[to:])
	if rest == nil && before == ';' {
		rest = restOfLast.FindStringSubmatchIndex(text[to:])
	}
	if rest != nil && to > from {
		to += rest[3]
	}
	return from, to
}

func isQuote(c byte) bool { return c == '"' || c == '\'' || c == '`' }

// word returns the inside of the quotes that open at start, or else what lies before the next space or field.
func word(text string, start int) (from, to int) {
	if c := text[start]; isQuote(c) {
		return start + 1, closingQuote(text, start+1, c)
	} else if c == '{' {
		return start + 1, closingQuote(text, start+1, '}')
	}
	for to = start; to < len(text) && !endsWord(text[to:]); {
		to++
	}
	return start, start + len(strings.TrimRight(text[start:to], ".,:;)"))
}

func endsWord(rest string) bool {
	switch c := rest[0]; {
	case c == '&' || c == ';' || c == ',':
		return nextField.MatchString(rest)
	case isQuote(c):
		return len(rest) == 1 || !alphanumeric[rest[1]]
	default:
		return blanks[c] || strings.HasPrefix(rest, `\"`) || strings.HasPrefix(rest, "</")
	}
}

// closingQuote passes over a quote that is doubled or follows a backslash. A text that was cut short ends its value.
func closingQuote(text string, at int, quote byte) int {
	for ; at < len(text); at++ {
		doubled := text[at] == quote && at+1 < len(text) && text[at+1] == quote
		if text[at] == '\\' || doubled {
			at++
		} else if text[at] == quote {
			return at
		}
	}
	return len(text)
}
