package store

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
)

func TestWindowsCoverASpanOnceAndInOrder(t *testing.T) {
	r, now := rand.New(rand.NewPCG(1, 1)), event.TimeOf(time.Date(2026, 12, 25, 0, 0, 0, 0, time.UTC))
	someTime := func() event.Time { return now + event.Time(r.Int64N(1<<r.IntN(51))*int64(1-2*r.IntN(2))) }
	for range 20_000 {
		span, page, f := filter.Span{From: someTime(), To: someTime()}, filter.Page{Limit: 1 + r.IntN(1000), Ascending: r.IntN(2) == 0}, filter.Everything()
		if r.IntN(2) == 0 {
			page.After = new(filter.Cursor)
		}
		if r.IntN(2) == 0 {
			f.Require([]filter.Field{filter.UserID, filter.EntityID}[r.IntN(2)], "x")
		}
		left, found, queries := span, 0, 0
		for w := firstWindow(f, span, page, now); !w.Empty(); w = w.next(found, page.Limit+1) {
			switch {
			case page.Ascending && w.From == left.From && w.To <= left.To:
				left.From = w.To + 1
			case !page.Ascending && w.To == left.To && w.From >= left.From:
				left.To = w.From - 1
			default:
				t.Fatalf("window %+v is not at the near end of %+v", w, left)
			}
			found, queries = min(found+r.IntN(1<<r.IntN(10)), page.Limit), queries+1
		}
		if !left.Empty() || queries > 13 {
			t.Fatalf("%d windows of %+v left %+v", queries, span, left)
		}
	}
}
