package counting

import (
	"slices"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
)

// grain is a stretch of time over which events are counted together.
type grain struct {
	start string
	// width is 0 for a month.
	width time.Duration
}

var (
	// The projections hold these three.
	monthly = grain{"toStartOfMonth(created_at)", 0}
	daily   = grain{"toStartOfDay(created_at)", 24 * time.Hour}
	hourly  = grain{"toStartOfHour(created_at)", time.Hour}
	// This one serves the zones that are a fraction of an hour from UTC.
	quarterly = grain{"toStartOfFifteenMinutes(created_at)", 15 * time.Minute}
	minutely  = grain{"toStartOfMinute(created_at)", time.Minute}
)

// whole returns the start of the first whole grain in a span, and the end of the last.
func (g grain) whole(span filter.Span) (first, end event.Time) {
	if g.width == 0 {
		return monthStart(span.From-1, 1), monthStart(span.To+1, 0)
	}
	width := event.Time(g.width.Microseconds())
	return (span.From + width - 1) / width * width, (span.To + 1) / width * width
}

// bound has the type of the grain's start. A date that is compared with a time
// would be read in the server's zone.
func (g grain) bound(a *conn.Args, t event.Time) string {
	if g.width == 0 {
		return a.Day(t.Day())
	}
	return a.Second(t)
}

func monthStart(t event.Time, ahead time.Month) event.Time {
	year, month, _ := t.Std().Date()
	return event.TimeOf(time.Date(year, month+ahead, 1, 0, 0, 0, 0, time.UTC))
}

// tally returns SQL for the count (n) of events by keys, in more than one row a
// key. A condition on the raw time would bypass the projections, so it takes
// whole grains first, and reads rows only for what is left at each end.
func tally(a *conn.Args, v scope.View, f filter.Filter, span filter.Span, grains []grain, keys string) string {
	if v.AcrossTenants() || !projected(v.Narrow(f)) {
		grains = nil
	}
	var parts []string
	for _, where := range cover(a, v, f, span, grains) {
		parts = append(parts, "SELECT "+keys+", count() AS n FROM "+v.Table+" WHERE "+where+" GROUP BY ALL")
	}
	return strings.Join(parts, " UNION ALL ")
}

func cover(a *conn.Args, v scope.View, f filter.Filter, span filter.Span, grains []grain) []string {
	if span.Empty() {
		return nil
	}
	if len(grains) == 0 {
		return []string{v.Where(a, f, span)}
	}
	g, finer := grains[0], grains[1:]
	first, end := g.whole(span)
	if first >= end {
		return cover(a, v, f, span, finer)
	}
	return slices.Concat(
		[]string{v.WhereTimes(a, f, g.start+" >= "+g.bound(a, first)+" AND "+g.start+" < "+g.bound(a, end))},
		cover(a, v, f, filter.Span{From: span.From, To: first - 1}, finer),
		cover(a, v, f, filter.Span{From: end, To: span.To}, finer))
}

// projected reports whether the projections have what a filter asks about.
func projected(f filter.Filter) bool {
	return len(f.Search) == 0 && !slices.ContainsFunc(f.Matches, func(m filter.Match) bool { return !projectedField(m.Field) })
}

func projectedField(field filter.Field) bool {
	return field == filter.Action || field == filter.EntityType || field == filter.Success
}
