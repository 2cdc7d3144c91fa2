package store

import (
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
)

// window is the stretch of time that one query of a page looks in. A query costs
// by the parts that it opens, so a page starts with the nearest few.
type window struct {
	filter.Span
	// whole is all that the page may cover, and origin the end that it starts from.
	whole     filter.Span
	origin    event.Time
	ascending bool
	// reach is how far from origin this window ends, and found what earlier ones held.
	reach event.Time
	found int
}

func firstWindow(f filter.Filter, span filter.Span, page filter.Page, now event.Time) window {
	const day = 24 * time.Hour
	w := window{Span: span, whole: span, origin: min(span.To, now), ascending: page.Ascending}
	if page.Ascending {
		w.origin = span.From
	}
	switch {
	case span.Empty(), slices.ContainsFunc(f.Matches, selective), page.Ascending && page.After == nil:
		return w
	case len(f.Matches)+len(f.Search) > 0:
		return w.within(event.Time(0).Add(7 * day))
	}
	return w.within(event.Time(0).Add(day))
}

// selective reports a match that seldom fills a page.
func selective(m filter.Match) bool {
	return !m.Not && (m.Field == filter.ID || m.Field == filter.EntityID || m.Field == filter.RequestID)
}

// next returns the window after w, which is empty if there is none. It is twice as
// wide as the events found so far suggest, or all the rest if w added none.
func (w window) next(found, wanted int) window {
	if w.ascending {
		w.Span = filter.Span{From: w.To + 1, To: w.whole.To}
	} else {
		w.Span = filter.Span{From: w.whole.From, To: w.From - 1}
	}
	if found == w.found {
		return w
	}
	w.found = found
	return w.within(w.reach / event.Time(found) * 2 * event.Time(wanted))
}

func (w window) within(reach event.Time) window {
	if w.reach = reach; w.ascending {
		w.To = min(w.To, w.origin+reach)
	} else {
		w.From = max(w.From, w.origin-reach)
	}
	return w
}
