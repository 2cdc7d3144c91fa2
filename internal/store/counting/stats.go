// Package counting answers counts, stats and facets, from ClickHouse's projections where it can.
package counting

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Count returns how many events f matches.
func Count(ctx context.Context, v scope.View, f filter.Filter) (count uint64, err error) {
	if span := f.Within(v.Readable); !span.Empty() {
		a := conn.OneThread()
		err = v.Server.One(ctx, a, "SELECT sum(n) FROM ("+tally(a, v, f, span, []grain{daily, hourly}, "tenant_id")+")", &count)
	}
	return count, err
}

// Stats counts the events that f matches by time, action, entity type and user.
func Stats(ctx context.Context, v scope.View, f filter.Filter, request stats.Request) (stats.Report, error) {
	q := newQuestion(v, f, request)
	return q.answer(ctx, q.fromScratch)
}

// question is one request for stats.
type question struct {
	view    scope.View
	filter  filter.Filter
	request stats.Request
	span    filter.Span
	// grains are those that the timeline's buckets are made of, widest first.
	grains []grain
}

func newQuestion(v scope.View, f filter.Filter, request stats.Request) question {
	q := question{view: v, filter: f, request: request, span: f.Within(v.Readable)}
	switch {
	case request.Interval == stats.Minute:
		q.grains = []grain{minutely}
	case f.Zone == time.UTC && request.Interval != stats.Hour:
		q.grains = []grain{daily, hourly}
	case stats.WholeHours(f.Zone, q.span):
		q.grains = []grain{hourly}
	default:
		q.grains = []grain{quarterly}
	}
	return q
}

// answer completes the report that count makes.
func (q question) answer(ctx context.Context, count func(context.Context) (stats.Report, error)) (stats.Report, error) {
	// This also refuses a timeline that is too long, before any query.
	if empty, err := stats.NewCounts().Report(q.filter, q.request); err != nil || q.span.Empty() {
		return empty, err
	}
	report, err := count(ctx)
	if err == nil && q.request.UniqueUsers && report.Total > 0 {
		err = q.countUsersIn(ctx, report.Timeline)
	}
	return report, err
}

// fromScratch has ClickHouse rank the users and the groups, so it takes any number of them.
func (q question) fromScratch(ctx context.Context) (report stats.Report, err error) {
	var (
		users  []stats.User
		unique uint64
	)
	// Groups of a field that the projections have are few, and come with the rest.
	withGroups := q.request.GroupBy != "" && projectedField(q.request.GroupBy)
	group, both := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		counts := stats.NewCounts()
		if err = q.countActivity(both, counts, withGroups, 0); err == nil {
			report, err = counts.Report(q.filter, q.request)
		}
		return err
	})
	group.Go(func() (err error) {
		users, unique, err = q.rankUsers(both)
		return err
	})
	if err := group.Wait(); err != nil {
		return stats.Report{}, err
	}
	report.TopUsers, report.UniqueUsers = users, unique
	if q.request.GroupBy != "" && !withGroups && report.Total > 0 {
		err = q.rankGroups(ctx, report.Timeline)
	}
	return report, err
}

// tallyThrough is tally for the events up to a position, or with 0 for all. The
// projections know no positions, so it takes the later events off again: a count
// that is negated wraps around, and cancels itself in a sum.
func (q question) tallyThrough(a *conn.Args, last position.Position, grains []grain, keys string) string {
	all := tally(a, q.view, q.filter, q.span, grains, keys)
	if last == 0 {
		return all
	}
	a.Set("enable_shared_storage_snapshot_in_query", 1)
	return all + " UNION ALL SELECT " + keys + ", toUInt64(-count()) AS n FROM audit_logs WHERE " + q.view.Where(a, q.filter, q.span) + " AND position > " + a.Number(uint64(last)) + " GROUP BY ALL"
}

// countActivity counts by time, action and entity type in one query, so that
// the three agree while events arrive.
func (q question) countActivity(ctx context.Context, counts *stats.Counts, withGroups bool, last position.Position) error {
	const byTime, byOutcome, byEntityType = 0b011, 0b101, 0b110
	var (
		a               = conn.OneThread()
		set, n          uint64
		start           uint32
		outcome         stats.Outcome
		entityType, key string
	)
	keys, keyColumn := q.grains[0].start+" AS start, action, entity_type, success", "''"
	if withGroups {
		keyColumn = scope.Column(q.request.GroupBy)
	}
	if withGroups && !projectedField(q.request.GroupBy) {
		keys += ", " + keyColumn
	}
	sql := "SELECT grouping(start, action, entity_type), toUInt32(start), key, action, success, entity_type, sum(n) AS total FROM (SELECT *, concat(" + keyColumn + ", '') AS key FROM (" +
		q.tallyThrough(a, last, q.grains, keys) + ")) GROUP BY GROUPING SETS ((start, key, success), (action, success), (entity_type)) HAVING total > 0"
	return q.view.Server.Each(ctx, a, sql, []any{&set, &start, &key, &outcome.Action, &outcome.Success, &entityType, &n}, func() error {
		switch at := event.Time(start) * 1_000_000; set {
		case byTime:
			counts.AddTime(at, outcome.Success, n)
			counts.AddGroup(key, at, n)
		case byOutcome:
			counts.Outcomes[outcome] = n
		case byEntityType:
			counts.EntityTypes[entityType] = n
		}
		if q.request.Interval == stats.Minute && len(counts.Times) > limits.TimelineBuckets {
			return stats.ErrTooManyBuckets
		}
		if last != 0 && counts.Bytes() > maxEntryBytes {
			return errTooManyKeys
		}
		return nil
	})
}

// usersSQL selects each user's tenant, id, latest name with its time, and count.
func (q question) usersSQL(a *conn.Args, last position.Position) string {
	keys := "user_id, user_name, max(created_at) AS latest"
	if q.view.AcrossTenants() {
		keys += ", tenant_id"
	}
	return "SELECT " + tenantSQL(q.view, filter.UserID) + " AS tenant, user_id, maxIf((latest, user_name), user_name != '') AS named, sum(n) AS total FROM (" +
		q.tallyThrough(a, last, []grain{monthly, daily}, keys) + ") WHERE user_id != '' GROUP BY tenant, user_id"
}

func (q question) rankUsers(ctx context.Context) (users []stats.User, unique uint64, err error) {
	a, user := conn.OneThread(), stats.User{}
	users = []stats.User{}
	sql := "SELECT tenant, user_id, named.2, total, count() OVER () FROM (" + q.usersSQL(a, 0) + ") ORDER BY total DESC, user_id, tenant LIMIT " + a.Number(uint64(q.request.Top))
	err = q.view.Server.Each(ctx, a, sql, []any{&user.Tenant, &user.Key, &user.Name, &user.Count, &unique}, func() error {
		users = append(users, user)
		return nil
	})
	return users, unique, err
}
