package read

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// missInterval spaces the queries of a poll whose tenant has new events, but none that it matches.
const missInterval = time.Second

var errNoMatch = errors.New("no new event matches")

// Feed answers with a tenant's events in order of arrival.
type Feed struct {
	Logs
	Arrivals *Arrivals
	// Stopping ends the waiting of every poll.
	Stopping <-chan struct{}
}

// poll is one request for the feed.
type poll struct {
	tenant tenant.ID
	filter filter.Filter
	limit  int
	after  position.Position
	wait   time.Duration
}

// Poll answers a poll. While that waits it does not count toward the limit on queries, and it
// makes no query while its tenant has nothing new.
func (f Feed) Poll(r *web.Request) error {
	p, err := f.parse(r)
	if err != nil {
		return err
	}
	present, stop := r.UntilHangUp()
	defer stop()
	waiting, cancel := context.WithTimeout(present, p.wait)
	defer cancel()
	for {
		news, err := f.Arrivals.frontier(p.tenant)
		if err != nil {
			return err
		}
		if p.after < news.quietFrom {
			if err := f.read(r, p, news.through); !errors.Is(err, errNoMatch) {
				return err
			}
			await(waiting, f.Stopping, time.After(missInterval))
		}
		p.after = max(p.after, news.through)
		if waiting.Err() != nil || !await(waiting, f.Stopping, news.changed) {
			r.Type("json")
			return newItems(r).end(p.end(p.after, false))
		}
	}
}

// await reports whether a signal came before the waiting had to end.
func await[T any](waiting context.Context, stopping <-chan struct{}, signal <-chan T) bool {
	select {
	case <-signal:
		return true
	case <-waiting.Done():
	case <-stopping:
	}
	return false
}

func (f Feed) parse(r *web.Request) (p poll, err error) {
	p = poll{filter: filter.Parse(r.Args), limit: filter.ParseLimit(r.Args)}
	p.wait = time.Duration(r.Args.Number("wait", 0, 0, int(limits.FeedWaitTime.Seconds()))) * time.Second
	cursor := r.Args.Text("cursor")
	if p.tenant, err = named(r); err != nil {
		return p, err
	}
	// An old record will do for an answer with no events. Any other is authorised anew.
	record, _ := f.Access.Tenants.Cached(p.tenant)
	if record.ID == "" || !f.Access.allows(r, record) || f.Access.Tenants.MayBeDeleted(p.tenant) {
		if _, err = f.Access.authorise(r, viewing); err != nil {
			return p, err
		}
	}
	switch cursor {
	case "":
	case "now":
		var news frontier
		news, err = f.Arrivals.frontier(p.tenant)
		p.after = news.through
	default:
		if p.after, err = filter.ParseFeedCursor(p.tenant, cursor); err != nil {
			err = web.InvalidRequest.Errorf("%v", err)
		}
	}
	return p, err
}

// read answers, or else returns errNoMatch.
func (f Feed) read(r *web.Request, p poll, through position.Position) error {
	// A cached record may be from before an upgrade, and hide an event that the cursor would then pass for good.
	return f.ofTenantAs(r, viewing, f.Access.Tenants.Read, func(ctx context.Context, log store.Log, w io.Writer) error {
		list := newItems(w)
		last, more, err := log.Feed(ctx, p.filter, p.after, through, p.limit, list.addEvent)
		switch {
		case err != nil:
			return err
		case list.count == 0:
			return errNoMatch
		}
		return list.end(p.end(last, more))
	})
}

func (p poll) end(last position.Position, more bool) pageEnd {
	return pageEnd{NextCursor: new(filter.FeedCursor(p.tenant, last)), HasMore: &more}
}
