package stats

import (
	"fmt"
	"sort"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
)

// Interval is the width of a timeline's buckets.
type Interval string

const (
	Minute Interval = "minute"
	Hour   Interval = "hour"
	Day    Interval = "day"
	Week   Interval = "week"
	Month  Interval = "month"
)

// The timelines that are too large to return.
var (
	ErrTooManyBuckets = fmt.Errorf("the timeline would have more than %d buckets; use a wider interval, or narrow dateFrom and dateTo", limits.TimelineBuckets)
	ErrTooManyCells   = fmt.Errorf("groupBy would return more than %d counts; lower top, or use a wider interval", limits.TimelineCells)
)

// Timeline returns the empty buckets that cover a span, cut in zone.
func (i Interval) Timeline(span filter.Span, zone *time.Location) ([]Bucket, error) {
	buckets := []Bucket{}
	if span.Empty() {
		return buckets, nil
	}
	first, last := span.From.Std().In(zone), span.To.Std()
	for start := i.start(first, 0); !start.After(last); start = i.start(start, 1) {
		if len(buckets) == limits.TimelineBuckets {
			return nil, ErrTooManyBuckets
		}
		buckets = append(buckets, Bucket{Start: start})
	}
	return buckets, nil
}

// Span returns the time that a timeline with at least one bucket covers.
func (i Interval) Span(timeline []Bucket) filter.Span {
	return filter.Span{From: event.TimeOf(timeline[0].Start), To: event.TimeOf(i.start(timeline[len(timeline)-1].Start, 1)) - 1}
}

// start returns the start of t's bucket, or with ahead = 1 of the next one.
func (i Interval) start(t time.Time, ahead int) time.Time {
	year, month, day := t.Date()
	switch i {
	case Minute:
		return t.Truncate(time.Minute).Add(time.Duration(ahead) * time.Minute)
	case Hour:
		intoHour := time.Duration(t.Minute()*60+t.Second())*time.Second + time.Duration(t.Nanosecond())
		return t.Add(time.Duration(ahead)*time.Hour - intoHour)
	case Week:
		return filter.Midnight(year, month, day-int(t.Weekday()+6)%7+7*ahead, t.Location())
	case Month:
		return filter.Midnight(year, month+time.Month(ahead), 1, t.Location())
	default:
		return filter.Midnight(year, month, day+ahead, t.Location())
	}
}

// BucketAt returns the bucket that holds t, which is not before the first.
func BucketAt(timeline []Bucket, t time.Time) *Bucket {
	after := sort.Search(len(timeline), func(i int) bool { return timeline[i].Start.After(t) })
	return &timeline[max(after-1, 0)]
}

// WholeHours reports whether zone is a whole number of hours from UTC all
// through a span, so that no bucket starts inside a UTC hour.
func WholeHours(zone *time.Location, span filter.Span) bool {
	for t := span.From.Std().In(zone); !t.After(span.To.Std()); {
		if _, offset := t.Zone(); offset%3600 != 0 {
			return false
		}
		_, end := t.ZoneBounds()
		if end.IsZero() {
			break
		}
		// On the last day of a leap year, Go can give an end that is not ahead.
		t = t.Add(max(end.Sub(t), time.Hour))
	}
	return true
}
