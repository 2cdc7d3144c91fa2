package filter

import (
	"math"
	"strings"
	"time"
	_ "time/tzdata" // a small container has no zone files

	"github.com/annals-io/annals/internal/event"
)

// The ends of a Span that has no bound there.
const (
	NoStart event.Time = math.MinInt64
	NoEnd   event.Time = math.MaxInt64
)

// Span is a range of createdAt that includes both its ends.
type Span struct{ From, To event.Time }

// Within returns the part of s that lies in other.
func (s Span) Within(other Span) Span { return Span{max(s.From, other.From), min(s.To, other.To)} }

// Empty reports whether no instant lies in the span.
func (s Span) Empty() bool { return s.From > s.To }

// CoverDays returns the whole UTC days that s touches.
func (s Span) CoverDays() Span {
	if s.From != NoStart {
		s.From = event.StartOf(s.From.Day())
	}
	if s.To != NoEnd {
		s.To = event.StartOf(s.To.Day()+1) - 1
	}
	return s
}

func parseZone(p *Params) *time.Location {
	name := p.Text("tz")
	zone, err := time.LoadLocation(strings.ReplaceAll(name, " ", "+"))
	if err != nil || name == "Local" {
		p.Failf("tz %.80q is not an IANA time zone such as Europe/Madrid", name)
		return time.UTC
	}
	return zone
}

func parseSpan(p *Params, zone *time.Location) Span {
	span := Span{From: NoStart, To: NoEnd}
	if text := p.Text("dateFrom"); text != "" {
		span.From = parseBound(p, "dateFrom", text, zone).From
	}
	if text := p.Text("dateTo"); text != "" {
		span.To = parseBound(p, "dateTo", text, zone).To
	}
	if span.Empty() {
		p.Failf("dateFrom is after dateTo")
	}
	return span
}

// ParseInstant reads a parameter that is one time. Without it, the span has no bounds.
func ParseInstant(p *Params, name string) Span {
	if text := p.Text(name); text != "" {
		return parseBound(p, name, text, time.UTC)
	}
	return Everything().Span
}

// parseBound reads a date as that whole day, and a time as that instant.
func parseBound(p *Params, name, text string, zone *time.Location) Span {
	text = strings.TrimSpace(text)
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		year, month, day := date.Date()
		return Span{event.TimeOf(Midnight(year, month, day, zone)), event.TimeOf(Midnight(year, month, day+1, zone)) - 1}
	}
	// A query string turns the + of an offset into a space.
	if space := strings.LastIndexByte(text, ' '); space > len(time.DateOnly) && text[space:] != " UTC" {
		text = strings.TrimRight(text[:space], " ") + "+" + strings.TrimPrefix(text[space+1:], "+")
	}
	t, err := event.ParseTime(text)
	if err != nil {
		p.Failf("%s %.80q %w, or a date such as 2026-12-24", name, text, err)
	}
	return Span{t, t}
}

// Midnight returns a date's first instant, also where a clock change skips or
// repeats 00:00.
func Midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	date := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	t := time.Date(year, month, day, 0, 0, 0, 0, zone)
	start, end := t.ZoneBounds()
	if t.Day() != date.Day() && t.Hour() > 12 {
		return end
	}
	if earlier := start.Add(-time.Second); !start.IsZero() && t.Sub(start) < 24*time.Hour && earlier.Day() == t.Day() {
		_, offset := earlier.Zone()
		return date.Add(-time.Duration(offset) * time.Second).In(zone)
	}
	return t
}
