package questions

import (
	"context"
	"flag"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/test/harness"
)

var (
	seed  = flag.Uint64("seed", 1, "decides the events and the filters")
	asked = flag.Int("filters", 2, "how many combinations to try at each stage")
)

var fields = []string{
	"userId", "userName", "entityType", "entityId", "action", "country", "failureReason", "ipAddress", "requestId", "id",
	"metadata.projectId", "metadata.projectId", "metadata.impersonatorId", "before.state", `after.deep.a\.b`, "before.state.n",
}

// someFilter returns a query string, and those of the events that it must select.
func someFilter(random *rand.Rand, events []gjson.Result) (string, []gjson.Result) {
	query, kept := url.Values{}, events
	for range 1 + random.IntN(3) {
		name := pick(random, fields...)
		values := slices.Concat(valuesOf(pick(random, events...), name), valuesOf(pick(random, events...), name), []string{pick(random, "42", "true", "%", "1.5")})
		values = values[:1+random.IntN(len(values))]
		keep := is(name, values...)
		switch random.IntN(8) {
		case 0, 1:
			name, values, keep = "has", []string{name}, has(name)
		case 2:
			name, values = "actor", []string{pick(random, "sam", "ana")}
			keep = func(e gjson.Result) bool {
				return is("userId", values...)(e) || is("metadata.impersonatorId", values...)(e)
			}
		case 3:
			name, values = "success", []string{pick(random, "true", "false")}
			keep = is(name, values...)
		}
		negated := random.IntN(3) == 0
		if negated {
			name = "not." + name
		}
		if !query.Has(name) {
			query[name], kept = values, where(kept, func(e gjson.Result) bool { return keep(e) != negated })
		}
	}
	if random.IntN(4) == 0 {
		from := pick(random, events...).Get("createdAt").Str
		query["dateFrom"], kept = []string{from}, where(kept, func(e gjson.Result) bool { return e.Get("createdAt").Str >= from })
	}
	// The service's own events arrive meanwhile.
	query["not.action"] = append(query["not.action"], "bulk.*", "tenant.*")
	return query.Encode(), kept
}

func ownLog(events []gjson.Result) []gjson.Result { return where(events, is("tenantId", "moved")) }

func TestEveryRouteAgreesWithTheEventsThroughAMoveAndAnExpiry(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.Shape{Shards: *shards, NATSNodes: 1}, "--move-cleanup-delay=1h")
	c.Collectors[1].Stop()
	random := rand.New(rand.NewPCG(*seed, 0))
	var events []gjson.Result
	for _, tenant := range []string{"moved", "a", "b"} {
		c.Change(t, tenant, `{"plan":"pro"}`)
		fill(c.For(t, tenant), random, 250)
		events = append(events, exported(c.For(t, tenant))...)
	}
	require.Len(t, events, 750)
	check := func(stage string) {
		for range *asked {
			query, want := someFilter(random, events)
			field := pick(random, fields...)
			t.Logf("%s: %d events, by %s, for %s", stage, len(want), field, query)
			checkOneTenant(t, c.For(t, "moved"), query, field, ownLog(want))
			checkEveryTenant(t, c.For(t, "*"), query, field, want)
		}
	}
	checkView := func() { require.Equal(t, identities(events), viewed(t, c.SQL(t))) }
	expire := func(tenant string, days int) {
		before := len(events)
		events = where(events, func(e gjson.Result) bool {
			return e.Get("tenantId").Str != tenant || e.Get("createdAt").Str >= harness.DaysAgo(days)[:day]
		})
		require.Less(t, len(events), before)
	}

	sprung := c.Arm(t, "move-copied.kill")
	c.Change(t, "moved", `{"plan":"enterprise"}`)
	harness.Await(t, "the copy is made", func() bool { return sprung() && !c.Collectors[0].Running() })
	check("copied")
	checkView()
	c.Collectors[0].Start()
	c.AwaitMoved(t, "moved")
	checkView()

	// What a shorter retention has ended stays gone under a longer one.
	c.Change(t, "moved", `{"plan":"starter","graceDays":0}`)
	expire("moved", 30)
	checkView()
	c.Change(t, "moved", `{"plan":"pro"}`)
	check("shortened")
	checkView()

	// The view has ClickHouse's clock, which cannot be set.
	c.SetClock(t, 80*24*time.Hour)
	for _, tenant := range []string{"moved", "a", "b"} {
		expire(tenant, 10)
	}
	check("expired")
}

func checkOneTenant(t *testing.T, c *harness.Client, query, field string, want []gjson.Result) {
	t.Helper()
	require.Equal(t, identities(want), identities(pages(c, "/audit/logs?limit=150&"+query)), "list")
	require.Equal(t, identities(want), identities(pages(c, "/audit/feed?limit=100&"+query)), "feed")
	require.Equal(t, identities(want), identities(exportedWith(c, query)), "export")
	require.Equal(t, countBy(want, byField(field)), facets(c, "/audit/facets?limit=30&field="+url.QueryEscape(field)+"&"+query), "facets")
	// The second time, the counts are kept.
	for range 2 {
		stats := c.Get("/audit/stats?top=1000&include=uniqueUsers&include=failed&groupBy=" + url.QueryEscape(field) + "&" + query)
		require.Equal(t, countBy(want, byTime(day, "")), timeline(stats, day, "count"), "counts")
		require.Equal(t, countBy(want, byTime(day, field)), timeline(stats, day, "by"), "groups")
		require.Equal(t, countBy(where(want, is("success", "false")), byTime(day, "")), timeline(stats, day, "failed"), "failures")
		require.Equal(t, usersBy(want, day), timeline(stats, day, "uniqueUsers"), "users")
	}
}

func checkEveryTenant(t *testing.T, c *harness.Client, query, field string, want []gjson.Result) {
	t.Helper()
	ofTenant := func(field string) func(gjson.Result) []string {
		return func(e gjson.Result) []string {
			keys := valuesOf(e, field)
			for i := range keys {
				if slices.Contains([]string{"userId", "userName", "entityId", "metadata.impersonatorId"}, field) {
					keys[i] = e.Get("tenantId").Str + "/" + keys[i]
				}
			}
			return keys
		}
	}
	require.Equal(t, identities(want), identities(pages(c, "/audit/logs?limit=400&"+query)), "list of all")
	require.Equal(t, countBy(want, ofTenant(field)), facets(c, "/audit/facets?limit=100&field="+url.QueryEscape(field)+"&"+query), "facets of all")
	stats, users := c.Get("/audit/stats?top=1000&groupBy=tenantId&"+query), tally{}
	require.Equal(t, countBy(want, byTime(day, "tenantId")), timeline(stats, day, "by"), "groups of all")
	for _, user := range stats.Get("topUsers").Array() {
		users[user.Get("tenantId").Str+"/"+user.Get("key").Str] = user.Get("count").Int()
	}
	require.Equal(t, countBy(want, ofTenant("userId")), users, "users of all")
	require.Len(t, slices.Collect(maps.Keys(users)), int(stats.Get("uniqueUsers").Int()))
}

var shards = flag.Int("shards", 1, "how many ClickHouse servers to use")

func viewed(t *testing.T, sql harness.SQL) tally {
	view := "audit_events" + strings.Repeat("_all", min(*shards-1, 1))
	return selected(t, sql, "SELECT concat(tenant_id, '/', id), count() FROM "+view+" WHERE action LIKE 'auth.%' OR action LIKE 'entity.%' GROUP BY ALL")
}

// selected reads a query's keys and counts.
func selected(t *testing.T, sql harness.SQL, query string) tally {
	rows, err := sql.Query(context.Background(), query)
	require.NoError(t, err, query)
	defer rows.Close()
	counts := tally{}
	for rows.Next() {
		var (
			key   string
			count uint64
		)
		require.NoError(t, rows.Scan(&key, &count))
		counts[key] += int64(count)
	}
	require.NoError(t, rows.Err())
	return counts
}
