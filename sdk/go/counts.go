package annals

import (
	"context"
	"iter"
	"strconv"
	"time"
)

// Grouping says how Stats counts. What is left empty has the service's default.
type Grouping struct {
	// Interval is minute, hour, day, week or month, cut in Zone, an IANA name.
	Interval, Zone string
	Top            int
	// By is a field, such as country or metadata.projectId.
	By string
	// UniqueUsers and Failed have those counted in each Bucket.
	UniqueUsers, Failed bool
}

// Stats are exact counts.
type Stats struct {
	Total, UniqueUsers               int64
	ByAction, ByEntityType, TopUsers []Rank
	Auth                             struct{ Succeeded, Failed int64 }
	Timeline                         []Bucket
}

// Rank counts the events with one key. Only a user or an entity has a Name.
type Rank struct {
	Key, Name string
	Count     int64
	// TenantID is set across tenants, for a user or an entity.
	TenantID string
	// EntityType is set in the facets of entityId.
	EntityType string
}

// Bucket is one interval of a timeline.
type Bucket struct {
	Start time.Time
	Count int64
	By    map[string]int64

	UniqueUsers, Failed int64
}

// Stats counts the events that match.
func (r Reader) Stats(ctx context.Context, f Filter, g Grouping) (stats Stats, err error) {
	query := f.query()
	query["interval"], query["tz"], query["groupBy"] = []string{g.Interval}, []string{g.Zone}, []string{g.By}
	if g.UniqueUsers {
		query.Add("include", "uniqueUsers")
	}
	if g.Failed {
		query.Add("include", "failed")
	}
	if g.Top != 0 {
		query.Set("top", strconv.Itoa(g.Top))
	}
	err = r.Call(ctx, Request{Path: "/audit/stats", Query: query}, &stats)
	return stats, err
}

// Facets yields a field's values among the events that match, the most frequent first.
// A prefix keeps to those whose key or name starts so.
func (r Reader) Facets(ctx context.Context, f Filter, field, prefix string) iter.Seq2[Rank, error] {
	query := f.query()
	query["field"], query["prefix"] = []string{field}, []string{prefix}
	return Pages[Rank](ctx, r.Service, "/audit/facets", query)
}
