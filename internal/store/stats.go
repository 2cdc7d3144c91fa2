package store

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// counting is one request for stats.
type counting struct {
	view
	filter  filter.Filter
	request stats.Request
	span    filter.Span
	// grains are those that the timeline's buckets are made of, widest first.
	grains []grain
}

func (v view) counting(f filter.Filter, request stats.Request) counting {
	c := counting{view: v, filter: f, request: request, span: f.Within(v.readable)}
	switch {
	case request.Interval == stats.Minute:
		c.grains = []grain{minutely}
	case f.Zone == time.UTC && request.Interval != stats.Hour:
		c.grains = []grain{daily, hourly}
	case stats.WholeHours(f.Zone, c.span):
		c.grains = []grain{hourly}
	default:
		c.grains = []grain{quarterly}
	}
	return c
}

// answer completes the report that count makes.
func (c counting) answer(ctx context.Context, count func(context.Context) (stats.Report, error)) (stats.Report, error) {
	// This also refuses a timeline that is too long, before any query.
	if empty, err := stats.NewCounts().Report(c.filter, c.request); err != nil || c.span.Empty() {
		return empty, err
	}
	report, err := count(ctx)
	if err == nil && c.request.UniqueUsers && report.Total > 0 {
		err = c.countUsersIn(ctx, report.Timeline)
	}
	return report, err
}

// fromScratch has ClickHouse rank the users and the groups, so it takes any number of them.
func (c counting) fromScratch(ctx context.Context) (report stats.Report, err error) {
	var (
		users  []stats.User
		unique uint64
	)
	// Groups of a field that the projections have are few, and come with the rest.
	withGroups := c.request.GroupBy != "" && projectedField(c.request.GroupBy)
	group, both := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		counts := stats.NewCounts()
		if err = c.countActivity(both, counts, withGroups, 0); err == nil {
			report, err = counts.Report(c.filter, c.request)
		}
		return err
	})
	group.Go(func() (err error) {
		users, unique, err = c.rankUsers(both)
		return err
	})
	if err := group.Wait(); err != nil {
		return stats.Report{}, err
	}
	report.TopUsers, report.UniqueUsers = users, unique
	if c.request.GroupBy != "" && !withGroups && report.Total > 0 {
		err = c.rankGroups(ctx, report.Timeline)
	}
	return report, err
}

// tallyThrough is tally for the events up to a position, or with 0 for all. The
// projections know no positions, so it takes the later events off again: a count
// that is negated wraps around, and cancels itself in a sum.
func (c counting) tallyThrough(a *conn.Args, last position.Position, grains []grain, keys string) string {
	all := c.tally(a, c.filter, c.span, grains, keys)
	if last == 0 {
		return all
	}
	a.Set("enable_shared_storage_snapshot_in_query", 1)
	return all + " UNION ALL SELECT " + keys + ", toUInt64(-count()) AS n FROM audit_logs WHERE " + c.where(a, c.filter, c.span) + " AND position > " + a.Number(uint64(last)) + " GROUP BY ALL"
}

// countActivity counts by time, action and entity type in one query, so that
// the three agree while events arrive.
func (c counting) countActivity(ctx context.Context, counts *stats.Counts, withGroups bool, last position.Position) error {
	const byTime, byOutcome, byEntityType = 0b011, 0b101, 0b110
	var (
		a               = oneThread()
		set, n          uint64
		start           uint32
		outcome         stats.Outcome
		entityType, key string
	)
	keys, keyColumn := c.grains[0].start+" AS start, action, entity_type, success", "''"
	if withGroups {
		keyColumn = fieldColumns[c.request.GroupBy]
	}
	if withGroups && !projectedField(c.request.GroupBy) {
		keys += ", " + keyColumn
	}
	sql := "SELECT grouping(start, action, entity_type), toUInt32(start), key, action, success, entity_type, sum(n) AS total FROM (SELECT *, concat(" + keyColumn + ", '') AS key FROM (" +
		c.tallyThrough(a, last, c.grains, keys) + ")) GROUP BY GROUPING SETS ((start, key, success), (action, success), (entity_type)) HAVING total > 0"
	return c.server.Each(ctx, a, sql, []any{&set, &start, &key, &outcome.Action, &outcome.Success, &entityType, &n}, func() error {
		switch at := event.Time(start) * 1_000_000; set {
		case byTime:
			counts.AddTime(at, outcome.Success, n)
			counts.AddGroup(key, at, n)
		case byOutcome:
			counts.Outcomes[outcome] = n
		case byEntityType:
			counts.EntityTypes[entityType] = n
		}
		if c.request.Interval == stats.Minute && len(counts.Times) > limits.TimelineBuckets {
			return stats.ErrTooManyBuckets
		}
		if last != 0 && counts.Bytes() > maxEntryBytes {
			return errTooManyKeys
		}
		return nil
	})
}

// usersSQL selects each user's tenant, id, latest name with its time, and count.
func (c counting) usersSQL(a *conn.Args, last position.Position) string {
	keys := "user_id, user_name, max(created_at) AS latest"
	if c.across {
		keys += ", tenant_id"
	}
	return "SELECT " + c.tenantSQL(filter.UserID) + " AS tenant, user_id, maxIf((latest, user_name), user_name != '') AS named, sum(n) AS total FROM (" +
		c.tallyThrough(a, last, []grain{monthly, daily}, keys) + ") WHERE user_id != '' GROUP BY tenant, user_id"
}

func (c counting) rankUsers(ctx context.Context) (users []stats.User, unique uint64, err error) {
	a, user := oneThread(), stats.User{}
	users = []stats.User{}
	sql := "SELECT tenant, user_id, named.2, total, count() OVER () FROM (" + c.usersSQL(a, 0) + ") ORDER BY total DESC, user_id, tenant LIMIT " + a.Number(uint64(c.request.Top))
	err = c.server.Each(ctx, a, sql, []any{&user.Tenant, &user.Key, &user.Name, &user.Count, &unique}, func() error {
		users = append(users, user)
		return nil
	})
	return users, unique, err
}
