package retention

import "time"

// Period is a retention in days, or Forever.
type Period int

// Forever is the retention under a legal hold. It is longer than any other.
const Forever Period = 1 << 20

// heldUntil is the TTL of held rows, 2105-01-01. A date past February 2106
// overflows in ClickHouse's TTL, which then deletes the rows at once.
const heldUntil Day = 49308

// spareDays is how long a row outlasts its last readable day's start. After the
// day itself, that leaves two days for a move to a longer retention to reach it.
const spareDays = 3

// FirstDay returns the oldest day whose events are still readable at now.
func (p Period) FirstDay(now time.Time) Day { return max(DayOf(now)-Day(p), 0) }

// ExpiresOn returns the day on which ClickHouse drops the events of a day.
// Rounding up to a day, a Monday or a month keeps the partitions few.
func (p Period) ExpiresOn(day Day) Day {
	due := day + Day(p) + spareDays
	switch {
	case p == Forever:
		return heldUntil
	case p <= 30:
		return due
	case p <= 90:
		return due + Day(time.Monday-due.Start().Weekday()+7)%7
	default:
		year, month, _ := (due - 1).Start().Date()
		return DayOf(time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC))
	}
}
