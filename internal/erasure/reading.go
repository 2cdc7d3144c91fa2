package erasure

import (
	"encoding/hex"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// reading is a text with its escapes undone and in one Unicode form, so that all spellings of a value read alike.
type reading struct {
	text string
	// origins holds, for each byte, the stretch of the original that it stands for.
	origins []stretch
}

type stretch struct{ from, to int }

var (
	percentEscapes = regexp.MustCompile(`^(?:%(?:25)*[0-9A-Fa-f]{2}){1,4}`)
	percentEscape  = regexp.MustCompile(`%(?:25)*[0-9A-Fa-f]{2}`)
	jsonEscape     = regexp.MustCompile(`^\\+(?:u[dD][89abAB][0-9A-Fa-f]{2}\\+u[0-9A-Fa-f]{4}|u[0-9A-Fa-f]{4}|["/nrt])`)
	backslashes    = regexp.MustCompile(`\\+`)
)

// read keeps the letter case unless folded.
func read(original string, folded bool) (r reading) {
	// A plus is a space only in a URL, and a backslash before a letter an escape only in JSON.
	inURL, inJSON := strings.Contains(original, "%") && percentEscape.MatchString(original), strings.Contains(original, `"`)
	text := make([]byte, 0, len(original))
	for at := 0; at < len(original); {
		char, size := charAt(original[at:], inURL, inJSON)
		start := len(text)
		if text = utf8.AppendRune(text, char); char >= utf8.RuneSelf {
			text = norm.NFKD.AppendString(text[:start], string(char))
		}
		if folded {
			text = append(text[:start], fold(string(text[start:]))...)
		}
		for len(r.origins) < len(text) {
			r.origins = append(r.origins, stretch{at, at + size})
		}
		at += size
	}
	r.text = string(text)
	return r
}

// charAt returns the character that a text starts with, and how many bytes spell it.
func charAt(text string, inURL, inJSON bool) (char rune, size int) {
	switch text[0] {
	case '+':
		if inURL {
			return ' ', 1
		}
	case '%':
		escapes := percentEscape.FindAllStringIndex(percentEscapes.FindString(text), -1)
		var encoded []byte
		for _, escape := range escapes {
			encoded, _ = hex.AppendDecode(encoded, []byte(text[escape[1]-2:escape[1]])) // the pattern admits only hex
		}
		if char, size := utf8.DecodeRune(encoded); char != utf8.RuneError {
			return char, escapes[size-1][1]
		}
	case '\\':
		escape := jsonEscape.FindString(text[:min(len(text), 32)])
		if isLetter := strings.ContainsAny(escape, "nrt"); escape != "" && (inJSON || !isLetter) {
			parsed, _ := jsontree.Parse(`"` + backslashes.ReplaceAllLiteralString(escape, `\`) + `"`) // the pattern admits only what parses
			char, _ = utf8.DecodeRuneInString(parsed.Text)
			return char, len(escape)
		}
		// Each layer of JSON doubles a backslash.
		return '\\', len(text) - len(strings.TrimLeft(text, `\`))
	}
	return utf8.DecodeRuneInString(text)
}

// replace puts with in place of each stretch of the reading for which size, given where it starts, returns a length.
func (r reading) replace(original, with string, size func(at int) int) string {
	var out []byte
	copied := 0
	for at := 0; at < len(r.text); at++ {
		if !utf8.RuneStart(r.text[at]) || r.origins[at].from < copied {
			continue
		}
		if found := size(at); found > 0 {
			out, copied = append(append(out, original[copied:r.origins[at].from]...), with...), r.origins[at+found-1].to
		}
	}
	if out == nil {
		return original
	}
	return string(out) + original[copied:]
}

// fold gives texts that differ only in case the same spelling.
func fold(text string) string { return strings.ToLower(strings.ToUpper(text)) }

// isEscaped is false for a text that reads as it is spelled.
func isEscaped(text string) bool { return strings.ContainsAny(text, `%\`) }
