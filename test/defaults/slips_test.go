package defaults

import (
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestAHoldOnAMistypedTenantIsNotFound(t *testing.T) {
	c := newTenant(t)
	platform := service().Platform(t)
	platform.Do("PUT", "/admin/tenants/"+c.Tenant, `{"legalHold":true}`).Expect(t, 404)
	platform.Do("PUT", "/admin/tenants", fmt.Sprintf(`[{"id":"%s-other","plan":"pro"},{"id":%[1]q,"legalHold":true}]`, c.Tenant)).Expect(t, 404)
	platform.Do("GET", "/admin/tenants/"+c.Tenant, "").Expect(t, 404)
	platform.Do("GET", "/admin/tenants/"+c.Tenant+"-other", "").Expect(t, 404)

	platform.Do("PUT", "/admin/tenants/"+c.Tenant+"-new", `{"plan":"pro","legalHold":true}`).Expect(t, 200)
	c.Do("POST", "/audit/events", `{"action":"only queued so far"}`).Expect(t, 202)
	require.True(t, platform.Do("PUT", "/admin/tenants/"+c.Tenant, `{"legalHold":true}`).Expect(t, 200).Get("legalHold").Bool())
}

func TestAnExportOfAMistypedTenantIsNotFound(t *testing.T) {
	c := newTenant(t)
	platform := service().Platform(t)
	for _, format := range []string{"csv", "evidence"} {
		platform.Do("GET", "/audit/export?format="+format+"&tenantId="+c.Tenant, "").Expect(t, 404)
	}
	platform.Do("POST", "/audit/export/link?tenantId="+c.Tenant, "").Expect(t, 404)
	requireFails(t, service().CLI(t, "export", "--tenant", c.Tenant, "-o", "-"), 1, "check its id")
	c.Do("GET", "/audit/export", "").Expect(t, 200)
}

func TestAFilterThatWouldMisleadIsRefused(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"action":"x","after":{"total":200,"a>":1}}`)
	for _, query := range []string{"userId=", "userId=ana&userId=", "not.action=", "success=", "metadata.project=", "has="} {
		for _, route := range []string{"logs", "stats", "export", "feed"} {
			require.Contains(t, c.Do("GET", "/audit/"+route+"?"+query, "").Expect(t, 400).Body, "is empty")
		}
	}
	requireFails(t, service().CLI(t, "search", "--tenant", c.Tenant, "--user-id", ""), 1, "userId is empty")
	service().Platform(t).Do("GET", "/admin/rejected?tenantId=", "").Expect(t, 400)
	require.Len(t, c.IDs("/audit/logs?search=&dateFrom=&dateTo=&tz="), 1)

	for _, query := range []string{"after.total>=100", "after.total<=100", "after.total>100", "after.total!=1", "after.total[gte]=1", "after.items[0]=1"} {
		require.Contains(t, c.Do("GET", "/audit/logs?"+query, "").Expect(t, 400).Body, "has=PATH")
	}
	require.Len(t, c.IDs("/audit/logs?"+url.QueryEscape(`after.a\>`)+"=1"), 1)
}

func TestEventsWithOneIDAndNoTimeAreAllStoredOnce(t *testing.T) {
	c := newTenant(t)
	var updates []string
	for i := range 150 {
		updates = append(updates, fmt.Sprintf(`{"id":"invoice-7","action":"update","after":{"n":%d}}`, i))
	}
	c.Send(`{"id":"invoice-7","action":"create","userId":"ana"}`)
	c.Send(updates...)
	c.Send(append(updates, `{"userId":"ana","id":"invoice-7","action":"create"}`)...)
	require.Equal(t, "151", c.Get("/audit/stats?id=invoice-7").Text("total"))

	service().AwaitErasure(t, c.Tenant, service().Erase(t, c.Tenant, `{"reason":"r","userId":"ana"}`), "applied")
	c.Send(`{"id":"invoice-7","action":"create","userId":"ana"}`)
	require.Empty(t, c.IDs("/audit/logs?userId=ana"))
}

func TestASenderThatWaitsIsToldOfAConflict(t *testing.T) {
	c := newTenant(t)
	event := func(tenant, id, action string) string {
		return fmt.Sprintf(`{"tenantId":%q,"id":%q,"action":%q,"createdAt":%q}`, tenant, id, action, harness.DaysAgo(1))
	}
	c.Send(event(c.Tenant, "a", "first"))
	body := []string{event(newName(), "a", "x"), event(c.Tenant, "b", "x"), "{}", event(c.Tenant, "a", "second"), event(c.Tenant, "a", "first")}
	answer := service().Platform(t).Do("POST", "/audit/events?wait=true&partial=true", strings.Join(body, "\n")).Expect(t, 201)
	require.Equal(t, `[3,["a","b",null,null,"a"],[2,3],"id_conflict"]`, answer.Get("[accepted,ids,rejected.#.index,rejected.1.code]").Raw)
}

func TestADowngradedTenantCanExportUntilItsEventsGo(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"kept","action":"x"}`)
	service().Change(t, c.Tenant, `{"plan":"starter"}`)
	harness.Await(t, "the downgrade is seen", func() bool { return c.Try("GET", "/audit/logs", "").Status == 403 })
	require.Contains(t, c.Exported("action=x"), "kept")
	service().Change(t, c.Tenant, `{"plan":"starter","graceDays":0}`)
	harness.Await(t, "the export closes", func() bool { return c.Try("GET", "/audit/export", "").Status == 403 })
}

func TestKeysFromAProviderNeedAnIssuerAndAnAudience(t *testing.T) {
	t.Parallel()
	keys := "--jwks-url=http://" + harness.FreeAddress()
	for _, flags := range [][]string{{keys}, {keys, "--jwt-issuer=x"}, {keys, "--jwt-audience=x"}} {
		require.Contains(t, startRefused(t, service(), append(flags, "--data-dir", t.TempDir())...), "--jwks-url needs")
	}
}

func TestATokenWithAFilterCannotSend(t *testing.T) {
	c := newTenant(t)
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{
		"sub": "ana", "tenant_id": c.Tenant, "scope": "audit:read audit:write", "audit_filter": map[string]string{"userId": "ana"}, "exp": time.Now().Add(time.Hour).Unix(),
	}).SignedString([]byte(harness.Secret))
	require.NoError(t, err)
	narrow := service().With(t, token)
	narrow.Get("/audit/logs")
	require.Contains(t, narrow.Do("POST", "/audit/events", `{"action":"x","userId":"bo"}`).Expect(t, 403).Body, "audit_filter")
}

func TestACommandSaysWhenThereIsMoreThanItPrinted(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"action":"a"}`, `{"action":"b"}`, `{"action":"c"}`)
	for _, command := range [][]string{{"search"}, {"facets", "action"}} {
		run := func(limit string) string {
			return service().MustCLI(t, append(command, "--tenant", c.Tenant, "--limit", limit)...).Stderr
		}
		require.Contains(t, run("2"), "--limit 0")
		require.Empty(t, run("3"))
	}
}

func TestAnActionThatNamesAFailureIsOne(t *testing.T) {
	c := newTenant(t)
	failures := []string{"auth.login_failed", "user.failed_login", "auth.mfa.failure", "LOGIN_FAILED", "loginFailed", "access.denied", "user.login.fail"}
	for _, action := range append(failures, "auth.login", "cluster.failover", "failed_jobs.viewed") {
		c.Send(fmt.Sprintf(`{"id":%q,"action":%[1]q}`, action))
	}
	c.Send(`{"action":"auth.login_failed","success":true}`)
	require.ElementsMatch(t, failures, c.IDs("/audit/logs?success=false"))
}

func TestTheViewOfSignInsShowsWhatTheAPIWould(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"new","action":"login"}`, fmt.Sprintf(`{"id":"old","action":"login","createdAt":%q}`, harness.DaysAgo(100)))
	sql := service().SQL(t)
	// This is the moment between the end of a grace period and the move that follows it.
	sql.Exec(t, `INSERT INTO tenants SELECT tenant_id, revision + 9, replace(policy, '365', '30'), layout FROM tenants WHERE tenant_id = $1`, c.Tenant)
	harness.Await(t, "the API hides the old one", func() bool { return len(c.IDs("/audit/auth")) == 1 })
	require.Equal(t, "['new']", sql.Value(t, "SELECT groupArray(id) FROM auth_logs WHERE tenant_id = $1", c.Tenant))
}

func TestABackupIsForItsOwnerAlone(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "", "--redact=pin")
	a.As(t, "acme").Send(`{"action":"x"}`)
	place, dir := filepath.Join(t.TempDir(), "backup"), t.TempDir()
	a.MustCLI(t, "backup", place, "--data-dir", a.Dir)
	require.NoError(t, filepath.Walk(place, func(path string, info fs.FileInfo, err error) error {
		require.Zero(t, info.Mode().Perm()&0o077, path)
		return err
	}))

	a.MustCLI(t, "restore", place, "--data-dir", dir)
	restored := harness.ServeOn(t, "", "--data-dir", dir, "--signing-key", filepath.Join(a.Dir, "signing-key.pem"))
	require.Equal(t, []string{"pin"}, restored.Platform(t).Get("/admin/settings").Texts("redact"), "the settings come back with it")
}

func TestSecretsInTextAreMaskedAndSettingsAreNot(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"action":"x","before":{"requireToken":true},"after":{"requireToken":false},"metadata":{"dsn":"host=db password=hush","argv":["--password","hush"],` +
		`"sql":"ALTER ROLE a PASSWORD 'hush'","key":"sk_test_hush0aB10aB10aB1"}}`)
	stored := c.Get("/audit/logs")
	require.NotContains(t, stored.Body, "hush")
	require.JSONEq(t, `{"before":true,"after":false}`, stored.Get("items.0.changes.diff.requireToken").Raw)
}
