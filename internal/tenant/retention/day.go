// Package retention holds the date rules: how long an event is readable, and
// when its row leaves the disk.
package retention

import "time"

// Day is a UTC date, in days since 1970-01-01.
type Day int32

const secondsPerDay = 24 * 60 * 60

// DayOf returns t's UTC date.
func DayOf(t time.Time) Day { return Day(t.Unix() / secondsPerDay) }

// Start is the day's first instant.
func (d Day) Start() time.Time { return time.Unix(int64(d)*secondsPerDay, 0).UTC() }

func (d Day) String() string { return d.Start().Format(time.DateOnly) }

// MarshalText writes the day as 2026-12-24.
func (d Day) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads the day as 2026-12-24.
func (d *Day) UnmarshalText(text []byte) error {
	t, err := time.Parse(time.DateOnly, string(text))
	*d = DayOf(t)
	return err
}
