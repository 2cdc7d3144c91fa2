package erasure

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// spaceless are the scripts in which a word may stand right beside another.
var spaceless = []*unicode.RangeTable{unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan}

func inWord(char rune) bool {
	return (unicode.IsLetter(char) || unicode.IsDigit(char) || unicode.IsMark(char)) && (char < utf8.RuneSelf || !unicode.In(char, spaceless...))
}

func firstOf(text string) rune {
	char, _ := utf8.DecodeRuneInString(text)
	return char
}

func lastOf(text string) rune {
	char, _ := utf8.DecodeLastRuneInString(text)
	return char
}

// endsCharacter is false where an accent, or the rest of a Korean syllable, follows.
func endsCharacter(after string) bool {
	next := firstOf(after)
	return after == "" || utf8.RuneStart(after[0]) && !unicode.Is(unicode.Mn, next) && (next < 0x1160 || next > 0x11FF)
}

// standsAlone reports whether found is whole words or, if it has an @, a whole address.
func standsAlone(before, found, after string) bool {
	if inWord(lastOf(before)) && inWord(firstOf(found)) || inWord(lastOf(found)) && inWord(firstOf(after)) || !endsCharacter(after) {
		return false
	}
	if !strings.Contains(found[1:], "@") {
		return true
	}
	// As in maria.ana@example.com and ana@example.com.mx.
	joinedBefore := before != "" && strings.ContainsRune("._+-'", lastOf(before)) && inWord(lastOf(before[:len(before)-1]))
	joinedAfter := after != "" && strings.ContainsRune(".-", firstOf(after)) && inWord(firstOf(after[1:]))
	return !joinedBefore && !joinedAfter
}

// isSegment reports whether what lies between two texts is a whole text, a segment of a path, a parameter's value or a quoted text.
func isSegment(before, after string) bool {
	ends := after == "" || strings.ContainsRune("/?&#\"') \t\r\n", firstOf(after)) || strings.ContainsRune(".,;:", firstOf(after)) && !inWord(firstOf(after[1:]))
	switch last := lastOf(before); {
	case before == "":
		return after == "" || after[0] == '/'
	case last == '"':
		return strings.HasPrefix(after, `"`)
	default:
		return ends && (last == '/' || last == '=')
	}
}

// isWholeID reports whether what lies between two texts is no part of a longer id.
func isWholeID(before, after string) bool {
	inID := func(char rune) bool { return inWord(char) || char == '-' || char == '_' }
	return !inID(lastOf(before)) && !inID(firstOf(after))
}
