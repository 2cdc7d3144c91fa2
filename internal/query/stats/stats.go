// Package stats holds the question that /audit/stats asks, the shape of its
// answer, and the calendar that cuts the timeline.
package stats

import (
	"cmp"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
)

// Request is how the events of a filter are to be counted.
type Request struct {
	Interval Interval
	Top      int
	// GroupBy is empty for a timeline of totals alone.
	GroupBy filter.Field
	// UniqueUsers and Failed add those counts to each bucket.
	UniqueUsers, Failed bool
}

// ParseRequest reads interval, top, groupBy and include. Bad values are reported by p.Err.
func ParseRequest(p *filter.Params) Request {
	r := Request{
		Interval: Interval(p.Choice("interval", string(Day), string(Minute), string(Hour), string(Week), string(Month))),
		Top:      p.Count("top", 10, limits.RankedKeys),
		GroupBy:  p.Field("groupBy"),
	}
	for _, name := range p.All("include") {
		switch name {
		case "uniqueUsers":
			r.UniqueUsers = true
		case "failed":
			r.Failed = true
		default:
			p.Failf("include must be uniqueUsers or failed, not %.80q; repeat it for both", name)
		}
	}
	return r
}

// Report is the answer.
type Report struct {
	Total        uint64   `json:"total"`
	UniqueUsers  uint64   `json:"uniqueUsers"`
	ByAction     []Rank   `json:"byAction"`
	ByEntityType []Rank   `json:"byEntityType"`
	TopUsers     []User   `json:"topUsers"`
	Auth         Auth     `json:"auth"`
	Timeline     []Bucket `json:"timeline"`
}

// Rank counts the events with one key.
type Rank struct {
	Key   string `json:"key"`
	Count uint64 `json:"count"`
}

// User is a Rank with the user's latest name.
type User struct {
	// Tenant is set across tenants.
	Tenant string `json:"tenantId,omitempty"`
	Key    string `json:"key"`
	Name   string `json:"name"`
	Count  uint64 `json:"count"`
}

// Auth counts auth events by outcome.
type Auth struct {
	Succeeded uint64 `json:"succeeded"`
	Failed    uint64 `json:"failed"`
}

// Bucket is one interval of the timeline.
type Bucket struct {
	Start time.Time         `json:"start"`
	Count uint64            `json:"count"`
	By    map[string]uint64 `json:"by,omitzero"`
	// These are set if they were asked for.
	UniqueUsers *uint64 `json:"uniqueUsers,omitempty"`
	Failed      *uint64 `json:"failed,omitempty"`
}

// prepare gives an empty bucket the members that a request asks for.
func (b *Bucket) prepare(request Request) {
	if request.GroupBy != "" {
		b.By = map[string]uint64{}
	}
	if request.UniqueUsers {
		b.UniqueUsers = new(uint64)
	}
	if request.Failed {
		b.Failed = new(uint64)
	}
}

// Ranked returns the top keys by count, then key. The empty key is left out.
func Ranked(counts map[string]uint64, top int) []Rank {
	ranks := make([]Rank, 0, len(counts))
	for key, count := range counts {
		if key != "" {
			ranks = append(ranks, Rank{key, count})
		}
	}
	slices.SortFunc(ranks, func(a, b Rank) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Key, b.Key)) })
	return ranks[:min(top, len(ranks))]
}
