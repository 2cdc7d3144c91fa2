package store

import (
	"context"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
)

// counting is one request for stats.
type counting struct {
	Log
	filter  filter.Filter
	request stats.Request
	span    filter.Span
	// grains are those that the timeline's buckets are made of, widest first.
	grains []grain
	report stats.Report
}

// Stats counts the events that f matches.
func (l Log) Stats(ctx context.Context, f filter.Filter, request stats.Request) (stats.Report, error) {
	c := counting{Log: l, filter: f, request: request, span: f.Within(l.readable)}
	c.report = stats.Report{ByAction: []stats.Rank{}, ByEntityType: []stats.Rank{}, TopUsers: []stats.User{}}
	if err := c.fillTimeline(nil); err != nil {
		return stats.Report{}, err
	}
	if c.span.Empty() {
		return c.report, nil
	}
	switch {
	case f.Zone == time.UTC && request.Interval != stats.Hour:
		c.grains = []grain{daily, hourly}
	case stats.WholeHours(f.Zone, c.span):
		c.grains = []grain{hourly}
	default:
		c.grains = []grain{quarterly}
	}
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error { return c.countActivity(both) })
	group.Go(func() error { return c.countUsers(both) })
	err := group.Wait()
	if err == nil && request.GroupBy != "" && c.report.Total > 0 {
		err = c.countGroups(ctx)
	}
	return c.report, err
}

// countActivity counts by time, action and entity type in one query, so that
// the three agree while events arrive.
func (c *counting) countActivity(ctx context.Context) error {
	const byTime, byAction, byEntityType = 0b011, 0b101, 0b110
	var (
		a                  conn.Args
		set, n             uint64
		start              uint32
		action, entityType string
		success            bool
	)
	sql := "SELECT grouping(start, action, entity_type), toUInt32(start), action, success, entity_type, sum(n) FROM (" +
		c.tally(&a, c.filter, c.span, c.grains, c.grains[0].start+" AS start, action, entity_type, success") +
		") GROUP BY GROUPING SETS ((start), (action, success), (entity_type))"
	times, actions, entityTypes := map[event.Time]uint64{}, map[string]uint64{}, map[string]uint64{}
	err := c.shard.Each(ctx, &a, sql, []any{&set, &start, &action, &success, &entityType, &n}, func() error {
		switch set {
		case byTime:
			times[event.Time(start)*1_000_000] = n
			c.report.Total += n
		case byEntityType:
			entityTypes[entityType] = n
		case byAction:
			actions[action] += n
			if isAuth := strings.HasPrefix(action, event.AuthPrefix); isAuth && success {
				c.report.Auth.Succeeded += n
			} else if isAuth {
				c.report.Auth.Failed += n
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	c.report.ByAction, c.report.ByEntityType = stats.Ranked(actions, len(actions)), stats.Ranked(entityTypes, c.request.Top)
	return c.fillTimeline(times)
}

// fillTimeline runs from the filter's dates, or else the first and last count.
func (c *counting) fillTimeline(counts map[event.Time]uint64) (err error) {
	span, counted := c.filter.Span, filter.Span{From: filter.NoEnd, To: filter.NoStart}
	for start := range counts {
		counted = filter.Span{From: min(counted.From, start), To: max(counted.To, start)}
	}
	if span.From == filter.NoStart {
		span.From = counted.From
	}
	if span.To == filter.NoEnd {
		// The last count may have begun before a dateFrom inside its hour.
		if span.To = counted.To; len(counts) > 0 {
			span.To = max(span.To, span.From)
		}
	}
	if c.report.Timeline, err = c.request.Interval.Timeline(span, c.filter.Zone); err != nil {
		return err
	}
	for start, n := range counts {
		stats.BucketAt(c.report.Timeline, start.Std()).Count += n
	}
	if c.request.GroupBy != "" {
		for i := range c.report.Timeline {
			c.report.Timeline[i].By = map[string]uint64{}
		}
	}
	return nil
}

func (c *counting) countUsers(ctx context.Context) error {
	var (
		a    conn.Args
		user stats.User
	)
	sql := "SELECT user_id, argMaxIf(user_name, latest, user_name != ''), sum(n) AS total, count() OVER () FROM (" +
		c.tally(&a, c.filter, c.span, []grain{monthly, daily}, "user_id, user_name, max(created_at) AS latest") +
		") WHERE user_id != '' GROUP BY user_id ORDER BY total DESC, user_id LIMIT " + a.Number(uint64(c.request.Top))
	return c.shard.Each(ctx, &a, sql, []any{&user.Key, &user.Name, &user.Count, &c.report.UniqueUsers}, func() error {
		c.report.TopUsers = append(c.report.TopUsers, user)
		return nil
	})
}

// countGroups splits each bucket by the top keys of the GroupBy field.
func (c *counting) countGroups(ctx context.Context) error {
	starts := make([]uint32, len(c.report.Timeline))
	for i, bucket := range c.report.Timeline {
		starts[i] = uint32(min(max(bucket.Start.Unix(), 0), 1<<32-1))
	}
	var (
		a     conn.Args
		start uint32
		key   string
		n     uint64
		cells int
	)
	counts := c.tally(&a, c.filter, c.span, c.grains, c.grains[0].start+" AS start, "+fieldColumns[c.request.GroupBy]+" AS key")
	sql := "SELECT key, sumMap([toUInt32(roundDown(toUInt64(start), " + conn.Numbers(&a, starts) + "))], [n]) AS buckets FROM (" + counts +
		") WHERE key != '' GROUP BY key ORDER BY sum(n) DESC, key LIMIT " + a.Number(uint64(c.request.Top))
	sql = "SELECT toString(key), bucket, count FROM (" + sql + ") ARRAY JOIN buckets.1 AS bucket, buckets.2 AS count"
	return c.shard.Each(ctx, &a, sql, []any{&key, &start, &n}, func() error {
		if cells++; cells > limits.TimelineCells {
			return stats.ErrTooManyCells
		}
		stats.BucketAt(c.report.Timeline, time.Unix(int64(start), 0)).By[key] += n
		return nil
	})
}
