package secrets

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// maxDepth bounds the scanner's stack. What lies deeper is masked whole.
const maxDepth = 512

var (
	blanks      = newCharset(" \t\r\n")
	separators  = newCharset(" \t\r\n,:")
	objectStart = regexp.MustCompile(`\{\s*"`)
)

// Payload masks a payload that was refused, which may be broken, too deep or too large.
func (m *Masker) Payload(text string) string {
	text = (&scanner{masker: m, text: text, keysArePaths: true}).run()
	// What is no JSON in it is text.
	return strings.ToValidUTF8(m.Text(text), "\uFFFD")
}

// jsonStart returns where JSON begins in a text that is an array or holds an object, or -1.
func jsonStart(text string) int {
	if trimmed := strings.TrimSpace(text); strings.HasPrefix(trimmed, "[") && strings.HasSuffix(trimmed, "]") {
		return 0
	}
	if found := objectStart.FindStringIndex(text); found != nil {
		return found[0]
	}
	return -1
}

// scanner does to the text of JSON what Mask does to its tree. It goes by quotes and
// brackets alone, so it also serves JSON that was cut short, and it keeps all other bytes.
type scanner struct {
	masker *Masker
	text   string
	at     int
	// keysArePaths is for text that may hold a diff.
	keysArePaths bool
	nesting      int

	parser jsontree.Parser
	edits  []edit
}

type edit struct {
	from, to int
	with     string
}

// scanned is a value that the scanner has passed.
type scanned struct {
	from, to int
	kind     jsontree.Kind
	text     string
}

func (s *scanner) run() string {
	for s.at < len(s.text) {
		s.items(Plain, 0)
	}
	// A pair's value is hidden after the edits inside it were made, and takes their place.
	slices.Reverse(s.edits)
	slices.SortStableFunc(s.edits, func(a, b edit) int { return cmp.Compare(a.from, b.from) })
	masked := rewrite{text: s.text}
	for _, e := range s.edits {
		masked.replace(e.from, e.to, e.with)
	}
	return masked.String()
}

// items passes the members or elements of a container, and its closing bracket.
func (s *scanner) items(level Level, depth int) {
	var (
		pair, argument Level
		values         []scanned
	)
	for s.at = separators.skip(s.text, s.at); s.at < len(s.text); s.at = separators.skip(s.text, s.at) {
		if c := s.text[s.at]; c == '}' || c == ']' {
			s.at++
			break
		}
		own := level
		key, keyed := s.key()
		if keyed {
			own = s.masker.Under(level, key)
		}
		if keyed && s.keysArePaths {
			own = max(own, s.masker.ofPath(level, key))
		}
		switch v := s.value(own, depth); {
		case !keyed:
			s.hide(v, argument.ofArgument(v.kind, v.text))
			argument = s.masker.ofFlag(v.text)
		case is(key, "value"):
			values = append(values, v)
		case v.kind == jsontree.String && namesPair(key):
			pair = max(pair, s.masker.Of(v.text))
		}
	}
	for _, v := range values {
		s.hide(v, pair.Beside("value", v.kind))
	}
}

// key passes a key and its colon, if they come next.
func (s *scanner) key() (key string, found bool) {
	if s.text[s.at] != '"' {
		return "", false
	}
	size, _ := jsontree.Span(s.text[s.at:])
	colon := blanks.skip(s.text, s.at+size)
	if !strings.HasPrefix(s.text[colon:], ":") {
		return "", false
	}
	key, s.at = s.unquote(s.text[s.at:s.at+size]), blanks.skip(s.text, colon+1)
	return key, true
}

func (s *scanner) value(level Level, depth int) scanned {
	v, rest := scanned{from: s.at, to: s.at}, s.text[s.at:]
	if depth > maxDepth {
		level = Certain
	}
	switch {
	case rest == "" || rest[0] == '}' || rest[0] == ']' || rest[0] == ',':
		return v
	case rest[0] == '"':
		size, _ := jsontree.Span(rest)
		v.kind, v.text, s.at = jsontree.String, s.unquote(rest[:size]), s.at+size
	case level == Certain:
		size, _ := jsontree.Span(rest)
		if s.at += size; size <= len("false") {
			v.kind, v.text = kindOf(rest[:size]), rest[:size]
		}
	case rest[0] == '{' || rest[0] == '[':
		v.kind, s.at = jsontree.Object, s.at+1
		s.items(level, depth+1)
	default:
		size := strings.IndexAny(rest, "\"{}[], \t\r\n")
		if size < 0 {
			size = len(rest)
		}
		v.kind, v.text, s.at = kindOf(rest[:size]), rest[:size], s.at+size
	}
	if v.to = s.at; !s.hide(v, level) && rest[0] == '"' {
		if masked := s.masker.text(v.text, s.nesting); masked != v.text {
			s.edits = append(s.edits, edit{v.from, v.to, jsontree.Text(masked).String()})
		}
	}
	return v
}

func (s *scanner) hide(v scanned, level Level) (hidden bool) {
	raw := s.text[v.from:v.to]
	if hidden = raw != "" && raw != "{}" && raw != "[]" && level.hides(v.kind, v.text); hidden {
		s.edits = append(s.edits, edit{v.from, v.to, `"` + Redacted + `"`})
	}
	return hidden
}

// unquote reads a string, also one that was cut short.
func (s *scanner) unquote(literal string) string {
	v, err := s.parser.Parse(literal)
	if err != nil {
		v, err = s.parser.Parse(strings.TrimRight(literal, `\`) + `"`)
	}
	if err != nil {
		return strings.Trim(literal, `"`)
	}
	return v.Text
}
