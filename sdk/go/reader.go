package annals

import (
	"context"
	"encoding/json"
	"iter"
	"maps"
	"math"
	"net/url"
	"strconv"
	"time"
)

// Reader reads a log. Its token needs audit:read, and for exports audit:export.
type Reader struct{ Service }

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
	err = r.Call(ctx, Request{Path: "/audit/logs/" + url.PathEscape(id), Query: url.Values{"tenantId": {tenantID}}}, &e)
	return e, err
}

// GetAt returns the event with an id and a time, where several share the id.
func (r Reader) GetAt(ctx context.Context, tenantID, id string, createdAt time.Time) (e Entry, err error) {
	query := url.Values{"tenantId": {tenantID}, "createdAt": {createdAt.Format(time.RFC3339Nano)}}
	err = r.Call(ctx, Request{Path: "/audit/logs/" + url.PathEscape(id), Query: query}, &e)
	return e, err
}

// List yields the events that match, newest first, and fetches pages as it goes.
// An error is the last thing that it yields.
func (r Reader) List(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return Pages[Entry](ctx, r.Service, "/audit/logs", f.query())
}

const pageItems = "200"

// Pages yields the items of any of the API's lists, and fetches pages as it goes. An error is the last thing that it yields.
func Pages[T any](ctx context.Context, s Service, path string, first url.Values) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		query := url.Values{"limit": {pageItems}}
		maps.Copy(query, first)
		for {
			var page struct {
				Items      []T
				NextCursor string
			}
			if err := s.Call(ctx, Request{Path: path, Query: query}, &page); err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
			if page.NextCursor == "" {
				return
			}
			query.Set("cursor", page.NextCursor)
		}
	}
}

// FeedPage is events in order of arrival. NextCursor is never empty.
type FeedPage struct {
	Items      []Entry
	NextCursor string
	HasMore    bool
}

// Feed returns the matching events that arrived after a cursor, which is a NextCursor,
// "now", or "" for the start. With none there, it waits for some, for at most 30 seconds.
func (r Reader) Feed(ctx context.Context, f Filter, cursor string, wait time.Duration) (page FeedPage, err error) {
	query := f.query()
	query["cursor"], query["limit"], query["wait"] = []string{cursor}, []string{pageItems}, []string{strconv.Itoa(int(math.Ceil(wait.Seconds())))}
	err = r.Call(ctx, Request{Path: "/audit/feed", Query: query}, &page)
	return page, err
}
