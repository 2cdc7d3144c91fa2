// Package search holds the query language, and the words of an event that it
// is matched against. Both sides fold text with the same code.
package search

import (
	"math/bits"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// unspaced are the scripts written without spaces. Each of their characters is
// a word, so a phrase of them matches by substring. So is each symbol.
var unspaced = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao,
	unicode.Khmer, unicode.Myanmar, unicode.Tibetan, unicode.So,
}

// accents are the marks that a reader would leave out: Latin, Greek and
// Cyrillic diacritics, Hebrew and Arabic vowel points, and emoji selectors.
var accents = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 0x0300, Hi: 0x036f, Stride: 1}, {Lo: 0x0591, Hi: 0x05bd, Stride: 1},
	{Lo: 0x064b, Hi: 0x065f, Stride: 1}, {Lo: 0xfe00, Hi: 0xfe0f, Stride: 1},
}}

// stroked letters carry their accent inside, where Unicode cannot split it off.
var stroked = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ħ", "h", "ı", "i", "æ", "ae", "œ", "oe")

// lower maps ASCII letters and digits to their folded form, and the rest to a space.
var lower = func() (table [256]byte) {
	for c := range table {
		table[c] = ' '
	}
	for c := byte('0'); c <= '9'; c++ {
		table[c] = c
	}
	for c := byte('a'); c <= 'z'; c++ {
		table[c], table[c-'a'+'A'] = c, c
	}
	return table
}()

// latin holds the accented letters that fold to ASCII ones, whatever is around them.
var latin = func() (table [0x250]string) {
	for r := rune(utf8.RuneSelf); int(r) < len(table); r++ {
		if folded := fold(string(r)); strings.Trim(folded, "abcdefghijklmnopqrstuvwxyz") == "" {
			table[r] = folded
		}
	}
	return table
}()

// Words returns the folded words of a text.
func Words(text string) []string { return strings.Fields(string(appendWords(nil, text))) }

// appendWords adds each folded word of text, with a space before it.
func appendWords(dst []byte, text string) []byte {
	if words, ascii := appendASCIIWords(dst, text); ascii {
		return words
	}
	bare := make([]byte, 0, 64)
	for _, r := range text {
		switch {
		case r < utf8.RuneSelf:
			bare = append(bare, byte(r))
		case int(r) < len(latin) && latin[r] != "":
			bare = append(bare, latin[r]...)
		default:
			return appendUnicodeWords(dst, text)
		}
	}
	dst, _ = appendASCIIWords(dst, bare)
	return dst
}

// appendASCIIWords has no branch in its loop: each
// byte is written, and a space after a space is then overwritten.
func appendASCIIWords[Text string | []byte](dst []byte, text Text) (_ []byte, ascii bool) {
	dst = slices.Grow(dst, len(text)+2)
	out := dst[len(dst):cap(dst)]
	out[0] = ' '
	var all byte
	size, inWord := 1, 0
	for i := range len(text) {
		c := lower[text[i]]
		isWord := int(uint(' '-int(c)) >> (bits.UintSize - 1))
		out[size], all = c, all|text[i]
		size, inWord = size+(isWord|inWord), isWord
	}
	return dst[:len(dst)+size-1+inWord], all < utf8.RuneSelf
}

func appendUnicodeWords(dst []byte, text string) []byte {
	inWord := false
	for _, r := range fold(text) {
		alone := r >= 0x0e00 && unicode.In(r, unspaced...)
		if !alone && !unicode.In(r, unicode.L, unicode.N, unicode.M) {
			inWord = false
			continue
		}
		if alone || !inWord {
			dst = append(dst, ' ')
		}
		dst, inWord = utf8.AppendRune(dst, r), !alone
	}
	return dst
}

// fold removes case and accents.
func fold(text string) string {
	bare := strings.Map(func(r rune) rune {
		if unicode.Is(accents, r) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKD.String(text)))
	return norm.NFC.String(stroked.Replace(bare))
}
