package jsontree

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// Equal reports whether two values mean the same. Key order, the spelling of a
// number and the offset in which an RFC 3339 time is written make no difference.
func Equal(a, b Value) bool {
	if a.Kind != b.Kind {
		return false
	}
	switch a.Kind {
	case Number:
		return a.Text == b.Text || sameNumber(a.Text, b.Text)
	case String:
		return a.Text == b.Text && a.Damage == b.Damage || sameInstant(a.Text, b.Text)
	case Array:
		return slices.EqualFunc(a.Items, b.Items, Equal)
	case Object:
		equal := true
		Pair(a.Items, b.Items, func(_ string, x, y Value) { equal = equal && Equal(x, y) })
		return equal
	default:
		return a.Text == b.Text
	}
}

// Pair visits each key of two objects once, with its value on either side:
// first the keys of a, in order, then those that only b has.
func Pair(a, b []Value, visit func(key string, x, y Value)) {
	inA, inB := NewIndex(a), NewIndex(b)
	for i := range a {
		if key := a[i].Key; inA.Find(key) == i {
			var other Value
			if j := inB.Find(key); j >= 0 {
				other = b[j]
			}
			visit(key, a[i], other)
		}
	}
	for j := range b {
		if key := b[j].Key; inA.Find(key) < 0 && inB.Find(key) == j {
			visit(key, Value{}, b[j])
		}
	}
}

// Decimal is a number as 0.Digits × 10^Exponent, with no zero at either end of
// Digits, so that equal numbers are equal Decimals.
type Decimal struct {
	Negative bool
	Digits   string
	Exponent int64
}

// ParseDecimal reads a JSON number. It fails on an exponent beyond 32 bits.
func ParseDecimal(number string) (Decimal, bool) {
	number, negative := strings.CutPrefix(number, "-")
	var exponent int64
	if i := strings.IndexAny(number, "eE"); i >= 0 {
		var err error
		if exponent, err = strconv.ParseInt(number[i+1:], 10, 32); err != nil {
			return Decimal{}, false
		}
		number = number[:i]
	}
	whole, fraction, _ := strings.Cut(number, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	if digits == "" {
		return Decimal{}, true
	}
	return Decimal{negative, strings.TrimRight(digits, "0"), exponent + int64(len(digits)-len(fraction))}, true
}

func sameNumber(a, b string) bool {
	x, okX := ParseDecimal(a)
	y, okY := ParseDecimal(b)
	return okX && okY && x == y
}

func sameInstant(a, b string) bool {
	x, ok := instant(a)
	if !ok {
		return false
	}
	y, ok := instant(b)
	return ok && x.Equal(y)
}

func instant(s string) (time.Time, bool) {
	if len(s) < len("2006-01-02T15:04:05Z") || s[10] != 'T' {
		return time.Time{}, false
	}
	// Digits past the nanosecond would be dropped, and hide a change.
	if fraction := s[20:]; len(fraction)-len(strings.TrimLeft(fraction, "0123456789")) > 9 {
		return time.Time{}, false
	}
	t, err := time.Parse(time.RFC3339, s)
	return t, err == nil
}
