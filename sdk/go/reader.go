package annals

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Reader reads a log. Its token needs audit:read, and for exports audit:export.
type Reader struct{ Service }

// Filter selects events. What is left empty selects all.
type Filter struct {
	// TenantID is for a platform token.
	TenantID string
	From, To time.Time
	// Each of these matches any of its values.
	UserIDs, EntityTypes, EntityIDs, Actions, IPAddresses, RequestIDs, UserAgents []string
	Success                                                                       *bool
	Search                                                                        string
}

func (f Filter) query() url.Values {
	query := url.Values{
		"tenantId": {f.TenantID}, "search": {f.Search}, "userId": f.UserIDs, "entityType": f.EntityTypes, "entityId": f.EntityIDs,
		"action": f.Actions, "ipAddress": f.IPAddresses, "requestId": f.RequestIDs, "userAgent": f.UserAgents,
	}
	for name, t := range map[string]time.Time{"dateFrom": f.From, "dateTo": f.To} {
		if !t.IsZero() {
			query.Set(name, t.Format(time.RFC3339Nano))
		}
	}
	if f.Success != nil {
		query.Set("success", strconv.FormatBool(*f.Success))
	}
	return query
}

// Entry is a stored event. Its JSON values keep their digits.
type Entry struct {
	ID, TenantID, UserID, UserName, Action, EntityType, EntityID, FailureReason string

	Success bool
	Changes struct {
		Before, After json.RawMessage
		// Diff holds, by path, the sides on which a changed field is present.
		Diff map[string]json.RawMessage
	}
	Metadata              map[string]json.RawMessage
	CreatedAt, ReceivedAt time.Time
}

// Get returns the newest event with an id. tenantID is for a platform token.
func (r Reader) Get(ctx context.Context, tenantID, id string) (e Entry, err error) {
	err = r.call(ctx, http.MethodGet, "/audit/logs/"+url.PathEscape(id)+"?tenantId="+url.QueryEscape(tenantID), nil, &e)
	return e, err
}

// List yields the events that match, newest first, and fetches pages as it goes.
// An error is the last thing that it yields.
func (r Reader) List(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		query := f.query()
		for query.Set("limit", "200"); ; {
			var page struct {
				Items      []Entry
				NextCursor string
			}
			if err := r.call(ctx, http.MethodGet, "/audit/logs?"+query.Encode(), nil, &page); err != nil {
				yield(Entry{}, err)
				return
			}
			for _, e := range page.Items {
				if !yield(e, nil) {
					return
				}
			}
			if query.Set("cursor", page.NextCursor); page.NextCursor == "" {
				return
			}
		}
	}
}

// Download streams an export in any format. A read fails if it is cut short.
func (r Reader) Download(ctx context.Context, f Filter, format string) (io.ReadCloser, error) {
	query := f.query()
	query.Set("format", format)
	return r.open(ctx, http.MethodGet, "/audit/export?"+query.Encode(), nil)
}

// Export yields the events that match, oldest first, from one snapshot.
func (r Reader) Export(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		body, err := r.Download(ctx, f, "ndjson")
		if err != nil {
			yield(Entry{}, err)
			return
		}
		defer body.Close()
		for lines := json.NewDecoder(body); ; {
			var e Entry
			if err := lines.Decode(&e); errors.Is(err, io.EOF) || !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// Grouping says how Stats counts. What is left empty has the service's default.
type Grouping struct {
	// Interval is hour, day, week or month, cut in Zone, an IANA name.
	Interval, Zone string
	Top            int
	// By is action, entityType, userId, ipAddress, country or success.
	By string
}

// Stats are exact counts.
type Stats struct {
	Total, UniqueUsers               int64
	ByAction, ByEntityType, TopUsers []Rank
	Auth                             struct{ Succeeded, Failed int64 }
	Timeline                         []Bucket
}

// Rank counts the events with one key. Only a user has a Name.
type Rank struct {
	Key, Name string
	Count     int64
}

// Bucket is one interval of a timeline.
type Bucket struct {
	Start time.Time
	Count int64
	By    map[string]int64
}

// Stats counts the events that match.
func (r Reader) Stats(ctx context.Context, f Filter, g Grouping) (stats Stats, err error) {
	query := f.query()
	query["interval"], query["tz"], query["groupBy"] = []string{g.Interval}, []string{g.Zone}, []string{g.By}
	if g.Top != 0 {
		query.Set("top", strconv.Itoa(g.Top))
	}
	err = r.call(ctx, http.MethodGet, "/audit/stats?"+query.Encode(), nil, &stats)
	return stats, err
}
