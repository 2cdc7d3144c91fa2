package jsontree

import (
	"strings"
	"unicode/utf8"
)

// String returns v as compact JSON.
func (v Value) String() string { return string(v.Append(nil)) }

// Append adds v to dst as compact JSON. An absent value is written as null.
func (v *Value) Append(dst []byte) []byte {
	switch v.Kind {
	case String:
		return AppendText(dst, v.Text)
	case Number, Bool:
		return append(dst, v.Text...)
	case Array, Object:
		brackets := "[]"
		if v.Kind == Object {
			brackets = "{}"
		}
		dst = append(dst, brackets[0])
		for i := range v.Items {
			if i > 0 {
				dst = append(dst, ',')
			}
			if v.Kind == Object {
				dst = append(AppendText(dst, v.Items[i].Key), ':')
			}
			dst = v.Items[i].Append(dst)
		}
		return append(dst, brackets[1])
	default:
		return append(dst, "null"...)
	}
}

// AppendText adds s to dst as a JSON string, escaped as RFC 8785 does. Seals
// cover these bytes, so they must never change.
func AppendText(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for {
		run := plainRun(s)
		dst = append(dst, s[:run]...)
		if run == len(s) {
			return append(dst, '"')
		}
		r, size := utf8.DecodeRuneInString(s[run:])
		if r >= utf8.RuneSelf {
			dst = utf8.AppendRune(dst, r)
		} else if i := strings.IndexByte("\"\\\b\f\n\r\t", byte(r)); i >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[i])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		}
		s = s[run+size:]
	}
}
