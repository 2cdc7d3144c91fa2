package outbox

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/ianaindex"
)

var ianaNames = strings.NewReplacer("WIN", "windows-", "KOI8", "KOI8-", "_", "-")

// decoderOf returns the decoder of a database's encoding. Text that should be UTF-8 is repaired when it is parsed.
func decoderOf(serverEncoding string) (_ *encoding.Decoder, known bool) {
	if serverEncoding == "UTF8" || serverEncoding == "SQL_ASCII" {
		return encoding.Nop.NewDecoder(), true
	}
	found, _ := ianaindex.IANA.Encoding(ianaNames.Replace(serverEncoding))
	return cmp.Or(found, encoding.Nop).NewDecoder(), found != nil
}

// inASCII writes JSON so that a database of any encoding takes it.
func inASCII(json string) string {
	var out strings.Builder
	for _, unit := range utf16.Encode([]rune(json)) {
		if unit == 0 || unit >= utf8.RuneSelf {
			fmt.Fprintf(&out, `\u%04x`, unit)
		} else {
			out.WriteByte(byte(unit))
		}
	}
	return out.String()
}
