package guarantee

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

func TestNoReadCreatesATenant(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	outcome := a.CLI(t, "verify", "--tenant=typoo")
	require.Equal(t, 2, outcome.Code)
	require.Contains(t, outcome.Stderr, "no events and no seals")
	require.Empty(t, a.As(t, "typoo").Exported(""))
	a.As(t, "typoo").Get("/audit/stats")

	// An export does not miss a tenant whose first event is still in the queue.
	a.As(t, "acme").Do("POST", "/audit/events", `{"id":"first","action":"x"}`).Expect(t, 202)
	require.Equal(t, []string{"first"}, a.As(t, "acme").Exported(""))
	a.Restart(t)
	require.Equal(t, []string{"acme"}, a.Platform(t).IDs("/admin/tenants"))
}

func TestOnlyTheServicesOwnEventsHaveItsOrigin(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	const claim = `{"origin":"annals"}`
	forged := func(fields string) string { return `{"action":"tenant.updated","userId":"forger",` + fields + `}` }
	c := a.As(t, "acme")
	publish(t, harness.JetStream(t, a.NATSURL), "acme", forged(`"metadata":{"annals":`+claim+`}`))
	c.Send(forged(`"annals":`+claim), forged(`"metadata":{"\u0061nnals":`+claim+`}`), forged(`"annals":`+claim+`,"metadata":{"annals":`+claim+`,"annals":`+claim+`}`))
	a.Change(t, "acme", `{"legalHold":true}`)
	c.Exported("")
	require.Equal(t, []string{claim, claim}, c.Get("/audit/logs?userId=tester").Texts("items.#.metadata.annals"))
	require.Empty(t, c.Get("/audit/logs?userId=forger").Texts("items.#.metadata.annals"))
	require.Equal(t, []string{claim, claim, claim, claim}, c.Get("/audit/logs?userId=forger").Texts("items.#.metadata.conflicts.annals"))
}

func TestTheServicesOwnEventsHaveTheClientsAddress(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	addresses := func(days int) []string {
		forwarded := []string{"X-Forwarded-For", "198.51.100.1, 203.0.113.9:4711, 10.1.2.3"}
		a.Platform(t).Do("PUT", "/admin/tenants/acme", fmt.Sprintf(`{"retentionDays":%d}`, days), forwarded...).Expect(t, 200)
		a.As(t, "acme").Do("GET", "/audit/export", "", forwarded...).Expect(t, 200)
		return a.As(t, "acme").Get("/audit/logs?limit=2").Texts("items.#.metadata.ip")
	}
	require.Equal(t, []string{"127.0.0.1", "127.0.0.1"}, addresses(400))
	a.Restart(t, "--trusted-proxies=127.0.0.1,10.0.0.0/8")
	require.Equal(t, []string{"203.0.113.9", "203.0.113.9"}, addresses(500))
}

func TestALaneThatStoresNothingIsNotReady(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	a.SQL(t).Exec(t, "ALTER TABLE audit_logs ADD CONSTRAINT closed CHECK action != 'x'")
	a.As(t, "acme").Do("POST", "/audit/events", `{"action":"x"}`).Expect(t, 202)
	var answer harness.Response
	harness.Await(t, "/readyz fails", func() bool {
		answer = a.With(t, "").Do("GET", "/readyz", "")
		return answer.Status == 503
	})
	require.Regexp(t, fmt.Sprintf(`^lane %d has had messages waiting and stored none for 1m.*ClickHouse refuses its work with error 469`, tenant.DefaultLanes.Of("acme")), answer.Text("error.message"))
	a.SQL(t).Exec(t, "ALTER TABLE audit_logs DROP CONSTRAINT closed")
	a.AwaitReady(t)
}

func TestAChangeThatIsNotInForceGetsNo200(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, "acme").Send(`{"action":"x"}`)
	// The collector's next revision of the tenant is now hidden behind this one.
	a.SQL(t).Exec(t, "INSERT INTO tenants SELECT tenant_id, revision + 9, policy, layout FROM tenants")
	require.Contains(t, a.Platform(t).Do("PUT", "/admin/tenants/acme", `{"retentionDays":700}`).Expect(t, 503).Text("error.message"), "not in force")
}
