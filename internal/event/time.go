package event

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Time is an instant, in microseconds since 1970.
type Time int64

const microsPerDay = 24 * 60 * 60 * 1_000_000

// TimeOf cuts t to the microsecond.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// StartOf returns a day's first instant.
func StartOf(day retention.Day) Time { return Time(day) * microsPerDay }

// Std returns t in UTC.
func (t Time) Std() time.Time { return time.UnixMicro(int64(t)).UTC() }

// Day returns t's UTC date.
func (t Time) Day() retention.Day { return retention.Day(t / microsPerDay) }

// Add returns t moved by d.
func (t Time) Add(d time.Duration) Time { return t + Time(d.Microseconds()) }

func (t Time) String() string { return string(t.Append(nil)) }

// MarshalText writes t as Append does.
func (t Time) MarshalText() ([]byte, error) { return t.Append(nil), nil }

// UnmarshalText reads any spelling that ParseTime does.
func (t *Time) UnmarshalText(text []byte) (err error) {
	*t, err = ParseTime(string(text))
	return err
}

// Append adds t as 2026-12-24T18:03:11.250000Z.
func (t Time) Append(dst []byte) []byte {
	// The RFC 3339 layout has a fast path in the time package; ours has none.
	std := t.Std()
	dst = std.AppendFormat(dst, time.RFC3339)
	n := std.Nanosecond() / 1000
	digit := func(unit int) byte { return byte('0' + n/unit%10) }
	return append(dst[:len(dst)-1], '.', digit(1e5), digit(1e4), digit(1e3), digit(100), digit(10), digit(1), 'Z')
}

// ErrTime says what ParseTime takes.
var ErrTime = errors.New("must be an RFC 3339 time such as 2026-12-24T18:03:11Z, or Unix seconds, milliseconds, microseconds or nanoseconds")

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"}

// ParseTime reads RFC 3339, also with a space for the T, a short offset or no
// zone (UTC), or with a closing UTC or [Zone]; or a Unix time, whose unit is told by its size.
func ParseTime(text string) (Time, error) {
	text = strings.TrimSpace(text)
	if len(text) <= len(time.DateOnly) || text[4] != '-' {
		return parseUnix(text)
	}
	if rest, name, named := strings.Cut(text, "["); named && strings.HasSuffix(name, "]") {
		return parseInZone(rest, name)
	}
	if rest, found := strings.CutSuffix(text, " UTC"); found {
		// Go writes the offset before it, after a space.
		text = strings.TrimSuffix(rest, " +0000")
	}
	return parseClock(text, time.UTC)
}

// parseInZone reads a time that RFC 9557's brackets followed. An offset says more than the zone does.
func parseInZone(text, brackets string) (Time, error) {
	// No zone makes a difference to a time that has an offset.
	t, err := parseClock(text, time.UTC)
	if other, _ := parseClock(text, time.FixedZone("", 1)); err != nil || t == other {
		return t, err
	}
	name, _, _ := strings.Cut(strings.TrimPrefix(brackets, "!"), "]")
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return 0, ErrTime
	}
	return parseClock(text, zone)
}

// IsZeroTime reports the time that Go and .NET write for one that was never set.
func IsZeroTime(text string) bool { return strings.HasPrefix(text, "0001-01-01") }

func parseClock(text string, zone *time.Location) (Time, error) {
	if len(text) <= len(time.DateOnly) {
		return 0, ErrTime
	}
	if text[10] == ' ' {
		text = text[:10] + "T" + text[11:]
	}
	if text[10] == 't' || text[len(text)-1] == 'z' {
		text = strings.ToUpper(text)
	}
	for _, layout := range timeLayouts {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return TimeOf(t), nil
		}
	}
	return 0, ErrTime
}

func parseUnix(text string) (Time, error) {
	if number, err := jsontree.Parse(text); err != nil || number.Kind != jsontree.Number {
		return 0, ErrTime
	}
	decimal, ok := jsontree.ParseDecimal(text)
	if !ok || decimal.Negative || decimal.Exponent > 20 {
		return 0, ErrTime
	}
	// 10^11 seconds is in the year 5138, and 10^11 milliseconds in 1973.
	width := decimal.Exponent + 6
	for width > 17 {
		width -= 3
	}
	if width <= 0 {
		return 0, nil
	}
	micros, err := strconv.ParseInt((decimal.Digits + "00000000000000000")[:width], 10, 64)
	return Time(micros), err
}
