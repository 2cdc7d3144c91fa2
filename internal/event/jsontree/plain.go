package jsontree

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// plainRun returns how many bytes at the start of s stand for themselves inside
// a JSON string: ASCII that is no quote, backslash or control character.
func plainRun(s string) (n int) {
	const each, tops = 0x0101010101010101, 0x8080808080808080
	for ; len(s)-n >= 8; n += 8 {
		// Eight bytes at a time. The first that is not plain gets its top bit set.
		word := binary.LittleEndian.Uint64([]byte(s[n : n+8]))
		if stops := (word | (word - ' '*each) | (word ^ '"'*each - each) | (word ^ '\\'*each - each)) & tops; stops != 0 {
			return n + bits.TrailingZeros64(stops)/8
		}
	}
	for n < len(s) && plain[s[n]] {
		n++
	}
	return n
}

var plain = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()
