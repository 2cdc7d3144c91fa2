package counting

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
)

// bucketed returns SQL for the count (n) of a timeline's events by their bucket and by the key of a field.
func (q question) bucketed(a *conn.Args, timeline []stats.Bucket, field filter.Field) string {
	starts := make([]uint32, len(timeline))
	for i, bucket := range timeline {
		starts[i] = uint32(min(max(bucket.Start.Unix(), 0), 1<<32-1))
	}
	key := scope.KeySQL(a, field)
	if q.view.AcrossTenants() && field.PerTenant() {
		// No tenant's id has a slash.
		key = "if((" + key + " AS own) = '', '', concat(tenant_id, '/', own))"
	}
	// An event that has arrived since the timeline was counted may lie outside it.
	span := q.span.Within(q.request.Interval.Span(timeline))
	return "SELECT toUInt32(roundDown(toUInt64(start), " + conn.Numbers(a, starts) + ")) AS bucket, key, n FROM (" +
		tally(a, q.view, q.filter, span, q.grains, q.grains[0].start+" AS start, "+key+" AS key") + ") WHERE key != ''"
}

// rankGroups splits each bucket by the top keys of the GroupBy field.
func (q question) rankGroups(ctx context.Context, timeline []stats.Bucket) error {
	var (
		a     = conn.OneThread()
		start uint32
		key   string
		n     uint64
		cells int
	)
	sql := "SELECT key, sumMap([bucket], [n]) AS buckets FROM (" + q.bucketed(a, timeline, q.request.GroupBy) + ") GROUP BY key ORDER BY sum(n) DESC, key LIMIT " + a.Number(uint64(q.request.Top))
	sql = "SELECT key, start, count FROM (" + sql + ") ARRAY JOIN buckets.1 AS start, buckets.2 AS count"
	return q.view.Server.Each(ctx, a, sql, []any{&key, &start, &n}, func() error {
		cells++
		if cells > limits.TimelineCells {
			return stats.ErrTooManyCells
		}
		stats.BucketAt(timeline, time.Unix(int64(start), 0)).By[key] += n
		return nil
	})
}

// countUsersIn gives each bucket its number of users.
func (q question) countUsersIn(ctx context.Context, timeline []stats.Bucket) error {
	var (
		a     = conn.OneThread()
		start uint32
		n     uint64
	)
	sql := "SELECT bucket, uniqExact(key) FROM (" + q.bucketed(a, timeline, filter.UserID) + ") GROUP BY bucket"
	return q.view.Server.Each(ctx, a, sql, []any{&start, &n}, func() error {
		*stats.BucketAt(timeline, time.Unix(int64(start), 0)).UniqueUsers = n
		return nil
	})
}
