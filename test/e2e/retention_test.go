package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

const day = 24 * time.Hour

func aged(days int) string {
	return quote(object{"id": days, "action": "x", "createdAt": harness.DaysAgo(days)})
}

func kept(t *testing.T, a *harness.Annals, tenant string) []string {
	t.Helper()
	return a.For(t, tenant).IDs("/audit/logs?action=x")
}

// expireOnDisk has ClickHouse run its TTL, and returns the ids that a tenant
// has left in the table, whatever their generation.
func expireOnDisk(t *testing.T, a *harness.Annals, tenant string) string {
	sql := a.SQL(t)
	sql.Exec(t, "SYSTEM START TTL MERGES audit_logs")
	sql.Exec(t, "OPTIMIZE TABLE audit_logs FINAL")
	return sql.Value(t, "SELECT arraySort(groupArray(id)) FROM audit_logs WHERE tenant_id = ? AND action = 'x'", tenant)
}

// serveInThePast lets a test store rows whose TTL has run by ClickHouse's clock.
func serveInThePast(t *testing.T, days int, flags ...string) *harness.Annals {
	t.Parallel()
	a := harness.Serve(t, flags...)
	a.SQL(t).Exec(t, "SYSTEM STOP TTL MERGES audit_logs")
	a.SetClock(t, -time.Duration(days)*day)
	return a
}

func TestAnUpgradeOutlastsTheOldTTL(t *testing.T) {
	a := serveInThePast(t, 10)
	for _, name := range []string{"upgraded", "stayed"} {
		a.Change(t, name, `{"plan":"starter"}`)
		a.As(t, name).Send(aged(10 + 29))
	}
	require.Equal(t, "365", a.Change(t, "upgraded", `{"plan":"enterprise"}`).Text("retentionDays"))
	a.AwaitMoved(t, "upgraded")
	a.SetClock(t, 0)
	require.Equal(t, "['39']", expireOnDisk(t, a, "upgraded"))
	require.Equal(t, "[]", expireOnDisk(t, a, "stayed"))
	require.Equal(t, []string{"39"}, a.As(t, "upgraded").IDs("/audit/logs?action=x"))
	require.Contains(t, a.Verify(t, "upgraded"), "0 expired")
	require.Contains(t, a.Verify(t, "stayed"), "1 expired")
}

func TestTenantsOfOneBatchExpireEachOnItsOwnDay(t *testing.T) {
	a := serveInThePast(t, 400)
	a.Change(t, "free", `{"plan":"free"}`)
	var batch []string
	for _, name := range []string{"free", "enterprise"} {
		batch = append(batch, quote(object{"id": "old", "tenantId": name, "action": "x", "createdAt": harness.DaysAgo(400)}))
	}
	a.Platform(t).Send(batch...)
	for _, step := range []struct{ age, free, enterprise int }{{7, 1, 1}, {8, 0, 1}, {365, 0, 1}, {366, 0, 0}} {
		a.SetClock(t, time.Duration(step.age-400)*day)
		require.Len(t, kept(t, a, "free"), step.free)
		require.Len(t, kept(t, a, "enterprise"), step.enterprise)
		require.EqualValues(t, step.free, a.For(t, "free").Get("/audit/stats?action=x").Get("total").Int())
		require.Equal(t, step.free == 1, a.For(t, "free").Do("GET", "/audit/logs/old", "").Status == 200)
	}
	a.SetClock(t, -10*day)
	a.Platform(t).Send(strings.ReplaceAll(strings.ReplaceAll(strings.Join(batch, "\n"), harness.DaysAgo(400), harness.DaysAgo(10)), "old", "new"))
	require.Equal(t, "[]", expireOnDisk(t, a, "free"))
	require.Equal(t, "['new']", expireOnDisk(t, a, "enterprise"))
}

func TestABadChangeIsRefusedAndChangesNothing(t *testing.T) {
	c := newTenant(t)
	a := service()
	c.Send(aged(20))
	before := a.Change(t, c.Tenant, `{"plan":"pro"}`).Text("[plan,retentionDays,pending]")
	for body, named := range map[string]string{
		`{"plan":"enterprise","retentionDays":0}`: "retentionDays", `{"retentionDays":-1}`: "retentionDays", `{"retentionDays":3651}`: "retentionDays",
		`{"retentionDays":1.5}`: "retentionDays", `{"retentionDays":10}`: "custom", `{"plan":"gold","graceDays":0}`: "gold",
		`{"retention":5}`: "retention", `{"graceDays":-1}`: "graceDays", `{"legalHold":"no"}`: "legalHold", ``: "JSON",
	} {
		require.Contains(t, a.Platform(t).Do("PUT", "/admin/tenants/"+c.Tenant, body).Expect(t, 400).Text("error.message"), named)
	}
	require.Equal(t, before, a.Platform(t).Get("/admin/tenants/"+c.Tenant).Text("[plan,retentionDays,pending]"))
	require.Equal(t, []string{"20"}, kept(t, a, c.Tenant))
}

func TestAShorterRetentionWaitsForItsGraceAndThenFreesTheDisk(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=1s")
	a.As(t, "acme").Send(aged(200), aged(5))
	said := a.MustCLI(t, "tenant", "set", "acme", "--plan=pro", "--subject=ops").Stdout
	require.Contains(t, said, "events dated before "+harness.DaysAgo(90 - 7)[:10]+" will be deleted")
	pending := a.Platform(t).Get("/admin/tenants/acme")
	require.Equal(t, `[[],365,90]`, pending.Text("[features,retentionDays,pending.retentionDays]"))
	require.Equal(t, pending.Body, a.Change(t, "acme", `{"plan":"pro","graceDays":30}`).Body)
	require.Equal(t, "null", a.Change(t, "acme", `{"plan":"enterprise"}`).Get("pending").Raw)
	a.Change(t, "acme", `{"plan":"pro"}`)
	changes := a.For(t, "acme").Get("/audit/logs?action=tenant.updated&order=asc")
	require.Equal(t, []string{"ops", "tester", "tester"}, changes.Texts("items.#.userId"))
	require.Equal(t, `{"before":"enterprise","after":"pro"}`, changes.Text("items.0.changes.diff.plan"))

	a.SetClock(t, 7*day-time.Minute)
	require.Equal(t, []string{"5", "200"}, kept(t, a, "acme"))
	a.SetClock(t, 7*day)
	require.Equal(t, []string{"5"}, kept(t, a, "acme"))
	sql := a.SQL(t)
	harness.Await(t, "the old rows are deleted", func() bool {
		return sql.Value(t, "SELECT groupArray(id) FROM audit_logs WHERE action = 'x'") == "['5']"
	})
	require.Contains(t, a.Verify(t, "acme"), "1 expired")
	require.Regexp(t, `acme +pro +90 +false +ready`, a.MustCLI(t, "tenant", "list").Stdout)
}

func TestAnUpgradeDoesNotBringExpiredEventsBackButAdmitsABackfill(t *testing.T) {
	c := newTenant(t)
	a := service()
	c.Send(aged(200), aged(5))
	a.Change(t, c.Tenant, `{"plan":"free","graceDays":0}`)
	a.Change(t, c.Tenant, `{"plan":"enterprise"}`)
	require.Equal(t, []string{"5"}, kept(t, a, c.Tenant))
	c.Send(aged(200), aged(100))
	require.Equal(t, []string{"5", "100", "200"}, kept(t, a, c.Tenant))
	require.Contains(t, a.MustCLI(t, "tenant", "set", c.Tenant, "--legal-hold", "--wait").Stdout, "legal hold")
	c.Send(aged(4000))
	require.Equal(t, []string{"5", "100", "200", "4000"}, kept(t, a, c.Tenant))
	require.NotEmpty(t, a.Change(t, c.Tenant, `{"legalHold":false}`).Text("pending.effectiveAt"))
	require.Len(t, kept(t, a, c.Tenant), 4)
	require.Contains(t, a.Verify(t, c.Tenant), "1 expired")
}

func TestEditingThePlansFollowsTheSameRules(t *testing.T) {
	t.Parallel()
	plans := func(small, large int) string {
		return "--plans=" + harness.File(t, "plans.json", fmt.Sprintf(`{"small":{"retentionDays":%d},"large":{"retentionDays":%d}}`, small, large))
	}
	a := harness.Serve(t, plans(10, 100), "--default-plan=large")
	a.Change(t, "registered", `{"plan":"small"}`)
	a.As(t, "unregistered").Send(aged(60))
	a.MustCLI(t, "settings", "apply", plans(20, 100), "--default-plan=small", "--yes")
	for name, want := range map[string]string{"registered": `["small",20]`, "unregistered": `["small",100,20]`} {
		harness.Await(t, name+" follows the edit", func() bool {
			return a.Platform(t).Get("/admin/tenants/"+name).Text("[plan,retentionDays,pending.retentionDays]") == want
		})
	}
	require.Equal(t, []string{"60"}, kept(t, a, "unregistered"))
}
