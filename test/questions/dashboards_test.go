package questions

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/test/harness"
)

// These are the requests of docs/dashboards.md.
func TestTheTenQuestionsOfADashboard(t *testing.T) {
	t.Parallel()
	a, random := harness.Serve(t), rand.New(rand.NewPCG(7, 7))
	fill(a.As(t, "acme"), random, 900)
	fill(a.As(t, "globex"), random, 400)
	c, all := a.As(t, "acme"), a.For(t, "*")
	events := exported(c)
	everyones := slices.Concat(events, exported(a.As(t, "globex")))
	since := func(date string) []gjson.Result {
		return where(events, func(e gjson.Result) bool { return e.Get("createdAt").Str >= date })
	}
	agree := func(question string, want, got tally) {
		t.Helper()
		require.NotEmpty(t, want, question)
		require.Equal(t, want, got, question)
	}
	yesterday, fortnight := harness.DaysAgo(1)[:day], harness.DaysAgo(14)[:day]

	agree("failed sign-ins", countBy(where(events, is("action", "auth.failed")), byTime(hour, "country")), timeline(c.Get("/audit/stats?action=auth.failed&interval=hour&groupBy=country"), hour, "by"))
	mondays := func(e gjson.Result) []string {
		return []string{e.Get("createdAt").Time().Truncate(7 * 24 * time.Hour).Format(time.DateOnly)}
	}
	agree("weeks", countBy(since(fortnight), mondays), timeline(c.Get("/audit/stats?interval=week&dateFrom="+fortnight+"&dateTo="+yesterday), day, "count"))
	agree("most changed", countBy(where(where(events, is("action", "entity.updated")), is("entityType", "invoice")), byField("entityId")), facets(c, "/audit/facets?field=entityId&action=entity.updated&entityType=invoice"))
	agree("reasons", countBy(events, byField("failureReason")), facets(c, "/audit/facets?field=failureReason&success=false"))
	agree("minutes", countBy(since(yesterday), byTime(minute, "")), timeline(c.Get("/audit/stats?interval=minute&dateFrom="+yesterday+"&dateTo="+yesterday), minute, "count"))
	agree("active users", usersBy(events, day), timeline(c.Get("/audit/stats?interval=day&include=uniqueUsers&dateTo="+yesterday), day, "uniqueUsers"))
	agree("a project", identities(where(events, is("metadata.projectId", "42"))), identities(pages(c, "/audit/logs?metadata.projectId=42")))
	agree("impersonating", identities(where(events, has("metadata.impersonatorId"))), identities(pages(c, "/audit/logs?has=metadata.impersonatorId")))
	agree("busiest tenants", countBy(everyones, byField("tenantId")), facets(all, "/audit/facets?field=tenantId&dateTo="+yesterday))
	agree("a request", identities(where(everyones, is("requestId", "c0ffee00-7"))), identities(pages(all, "/audit/logs?requestId=c0ffee00-7")))

	top := a.MustCLI(t, "facets", "tenantId", "--tenant=*", "--date-to", yesterday, "--limit=1").Stdout
	require.Equal(t, []string{"900", "acme"}, strings.Fields(top))
	total := gjson.Get(a.MustCLI(t, "stats", "--tenant=acme", "--where=metadata.projectId=42", "--not=country=ES", "--has=userId").Stdout, "total").Int()
	require.Len(t, where(where(where(events, is("metadata.projectId", "42")), has("userId")), func(e gjson.Result) bool { return !is("country", "ES")(e) }), int(total))
}

func TestAUserOfTheViewCanReadNothingElse(t *testing.T) {
	t.Parallel()
	engine := harness.StartEngine(t, harness.FreeAddress())
	a := harness.ServeOn(t, harness.EngineURL(engine.Address))
	fill(a.As(t, "acme"), rand.New(rand.NewPCG(1, 1)), 300)
	want := countBy(where(exported(a.As(t, "acme")), is("action", "auth.failed")), byField("country"))

	sql := engine.AddUser(t, "grafana", "SELECT ON audit.audit_events")
	require.Equal(t, want, selected(t, sql, "SELECT country, count() FROM audit_events WHERE tenant_id = 'acme' AND action = 'auth.failed' AND country != '' GROUP BY ALL"))
	manual, err := os.ReadFile("../../docs/dashboards.md")
	require.NoError(t, err)
	documented := regexp.MustCompile(`(?m)^SELECT [^;]+`).FindAllString(string(manual), -1)
	require.Len(t, documented, 10)
	for _, query := range documented {
		require.NotEqual(t, "0", sql.Value(t, "SELECT count() FROM ("+query+")"), query)
	}
	require.ErrorContains(t, sql.Conn.Exec(t.Context(), "SELECT count() FROM audit_logs"), "privileges")
	columns := a.SQL(t).Value(t, "SELECT arrayStringConcat(groupArray(replaceAll(name, '_', '')), ' ') FROM system.columns WHERE database = currentDatabase() AND table = 'audit_events'")
	require.Equal(t, strings.ToLower(strings.Join(export.Columns, " ")), columns)
}

func TestFacetsNameAndOrderTheirValues(t *testing.T) {
	t.Parallel()
	c := harness.Serve(t).As(t, "acme")
	event := func(id, user, name string, days int) string {
		return fmt.Sprintf(`{"id":%q,"action":"x","userId":%q,"userName":%q,"entityId":%[2]q,"entityName":%[3]q,"createdAt":%q}`, id, user, name, harness.DaysAgo(days))
	}
	c.Send(event("1", "b", "Álvaro", 2), event("1", "b", "Old", 3), event("2", "b", "", 1), event("3", "c", "Zoe", 1), event("4", "a", "", 1))
	for _, field := range []string{"userId", "entityId"} {
		require.Equal(t, `[["b","Álvaro",3],["a","",1],["c","Zoe",1]]`, c.Get("/audit/facets?field="+field).Text("items.#.[key,name,count]"))
		for prefix, want := range map[string][]string{"áL": {"b"}, "A": {"a"}, "old": {}, "%": {}} {
			require.Equal(t, want, c.Get("/audit/facets?field="+field+"&prefix="+url.QueryEscape(prefix)).Texts("items.#.key"), prefix)
		}
	}
	require.Equal(t, "Old", c.Get("/audit/logs/1?createdAt="+harness.DaysAgo(3)).Text("userName"))
	c.Do("GET", "/audit/logs/1?createdAt="+harness.DaysAgo(4), "").Expect(t, 404)

	var many []string
	for i := range 65 {
		many = append(many, fmt.Sprintf("metadata.k%d=1", i))
	}
	for path, cause := range map[string]string{
		"facets?field=user": "userId, userName", "facets": "field is required", "stats?groupBy=x": "metadata.PATH", "logs?has=x": "metadata.PATH", "logs?not.search=x": "not.FILTER",
		"logs?metadata." + strings.Repeat("k", 600) + "=1": "the limit is 512", "logs?" + strings.Join(many, "&"): "the limit is 64", "feed?wait=31": "0 to 30", "feed?cursor=x": "cursor",
	} {
		require.Contains(t, c.Do("GET", "/audit/"+path, "").Expect(t, 400).Text("error.message"), cause)
	}
	c.Get("/audit/stats?groupBy=after.x&" + strings.Join(many[1:], "&"))
}
