package e2e

import (
	"net/url"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/test/harness"
)

func restricted(t *testing.T, tenant string, filter any) *harness.Client {
	return service().With(t, sign(t, jwt.SigningMethodHS256, []byte(harness.Secret), jwt.MapClaims{
		"sub": "ana", "tenant_id": tenant, "scope": auth.Scopes, "exp": time.Now().Add(time.Hour).Unix(), "audit_filter": filter,
	}))
}

// Two tenants hold the same events inside the filter, and one has others too. No answer may tell them apart.
func TestAFilteredTokenLearnsNothingOutsideItsFilter(t *testing.T) {
	full := newTenant(t)
	a, bare := service(), service().As(t, newName())
	event := func(id, user, name string, project, days int) string {
		return quote(object{"id": id, "action": "login", "userId": user, "userName": name, "entityType": id, "entityId": id, "project": project, "createdAt": harness.DaysAgo(days)})
	}
	inside := []string{event("k", "k", "Ana", 42, 5), event("j", "k", "Ana", 43, 4)}
	bare.Send(inside...)
	full.Send(append(inside, event("k", "k", "hidden", 7, 3), event("h", "h", "hidden", 7, 6), event("g", "h", "hidden", 42, 2))...)
	// Counts that an unfiltered token has had kept must not serve this one.
	for range 3 {
		require.EqualValues(t, 5, full.Get("/audit/stats").Get("total").Int())
	}
	only := object{"metadata.project": []any{42, "43"}, "not.userId": "h"}
	shown := func(answer harness.Response, tenant string) string {
		for _, varying := range append(answer.Texts("..#.receivedAt"), append(answer.Texts("items.#.receivedAt"), answer.Text("nextCursor"), tenant)...) {
			if varying != "" {
				answer.Body = strings.ReplaceAll(answer.Body, varying, "")
			}
		}
		return quote(answer.Status) + answer.Body
	}
	for _, route := range guarded {
		for _, value := range []string{"k", "h"} {
			for _, query := range []string{"", "userId=h", "metadata.project=7", "not.metadata.project=42", "search=hidden", "includeTotal=true&limit=1", "groupBy=userName&include=uniqueUsers"} {
				query += map[string]string{"/audit/export": "&format=ndjson", "/audit/export/link": "&format=ndjson"}[route.path]
				var answers []string
				for _, tenant := range []string{full.Tenant, bare.Tenant} {
					answer := route.call(restricted(t, tenant, only), value, query)
					if link := answer.Text("url"); link != "" {
						answer = a.With(t, "").Get(link)
					}
					require.NotContains(t, answer.Body, "hidden", "%s?%s", route.path, query)
					answers = append(answers, shown(answer, tenant))
				}
				if route.scope != auth.Write {
					require.Equal(t, answers[1], answers[0], "%s?%s", route.path, query)
				}
			}
		}
		if route.scope.ForOperators() {
			route.call(restricted(t, "*", only), full.Tenant, "").Expect(t, 403)
		}
	}

	c := restricted(t, full.Tenant, only)
	require.Equal(t, []string{"j", "k"}, c.IDs("/audit/logs?limit=1"))
	require.Equal(t, []string{"j", "k"}, restricted(t, "*", object{"metadata.project": []int{42, 43}, "userName": "Ana", "entityId": []string{"j", "k"}}).IDs("/audit/logs?tenantId="+full.Tenant))
	for _, path := range []string{"/audit/logs?limit=1", "/audit/logs?order=asc&limit=1", "/audit/feed?limit=1", "/audit/facets?field=userName&limit=1"} {
		require.NotContains(t, c.Get(path+"&cursor="+url.QueryEscape(full.Get(path).Text("nextCursor"))).Body, "hidden", "another token's cursor for %s", path)
	}
	c.Do("GET", "/audit/feed?cursor="+bare.Get("/audit/feed").Text("nextCursor"), "").Expect(t, 400)
	c.Do("GET", "/audit/checkpoint", "").Expect(t, 403)
	c.Do("GET", "/audit/export?format=evidence", "").Expect(t, 403)
	c.Do("POST", "/audit/export/link?format=evidence", "").Expect(t, 403)

	for _, bad := range []any{nil, "userId=k", object{}, object{"user": "k"}, object{"userId": ""}, object{"userId": []any{}}, object{"userId": nil}, object{"userId": object{}}, object{"tz": "UTC"}, object{"search": " "}, object{"limit": 1}} {
		require.Equal(t, 401, restricted(t, full.Tenant, bad).Do("GET", "/audit/logs", "").Status, "%v", bad)
	}
	minted := a.MustCLI(t, "token", "--tenant", full.Tenant, "--scope=audit:read", "--only=userId=h", "--ttl=30d").Stdout
	require.Equal(t, []string{"g", "h"}, a.With(t, strings.TrimSpace(minted)).IDs("/audit/logs"))
}

func TestReadsAreRecordedOnceAMinute(t *testing.T) {
	t.Parallel()
	require.Contains(t, harness.Launch(t, harness.Binary(), harness.NewDatabase(t), "--record-reads=all").AwaitExit(), "--platform-tenant")
	a := harness.Serve(t, "--record-reads=platform", "--platform-tenant=ops")
	own, support := a.As(t, "acme"), a.For(t, "acme")
	recorded := func(tenant string) string {
		a.As(t, tenant).Send(`{"action":"marker"}`)
		return a.SQL(t).Value(t, `SELECT groupArray(concat(user_id, ' ', JSON_VALUE(metadata, '$.route'), ' ', JSONExtractRaw(metadata, 'filters'))) FROM (SELECT * FROM audit_logs WHERE tenant_id = ? AND action = 'audit.viewed' ORDER BY position)`, tenant)
	}
	own.Send(`{"action":"x"}`)
	own.Get("/audit/logs")
	// The poll comes first, since the record of another read would give it something to read.
	for _, path := range []string{"/audit/feed?cursor=now", "/audit/logs?userId=ana", "/audit/logs?userId=ana&limit=1", "/audit/stats"} {
		support.Get(path)
	}
	a.For(t, "*").Get("/audit/logs?requestId=r")
	a.For(t, "nobody").Get("/audit/logs")
	const first = `['tester /audit/logs {"tenantId":["acme"],"userId":["ana"]}','tester /audit/stats {"tenantId":["acme"]}'`
	require.Equal(t, first+"]", recorded("acme"))
	require.Equal(t, `['tester /audit/logs {"requestId":["r"],"tenantId":["*"]}']`, recorded("ops"))
	require.NotContains(t, a.Platform(t).Get("/admin/tenants").Body, "nobody")
	a.SetClock(t, time.Minute)
	support.Get("/audit/stats")
	require.Equal(t, first+`,'tester /audit/stats {"tenantId":["acme"]}']`, recorded("acme"))

	a.Restart(t, "--record-reads=all")
	own.Get("/audit/facets?field=action")
	require.Contains(t, recorded("acme"), "/audit/facets")
}

func TestEqualReadsThatCannotBeRecordedAreAllRefused(t *testing.T) {
	t.Parallel()
	server := harness.StartNATS(t, harness.FreeAddress(), "")
	a := harness.Serve(t, "--record-reads=all", "--platform-tenant=ops", "--nats-url", server.Address)
	acme := a.As(t, "acme")
	acme.Send(`{"action":"x"}`)
	server.Signal(syscall.SIGSTOP)
	statuses := make(chan int)
	for range 4 {
		go func() { statuses <- acme.Try("GET", "/audit/logs", "").Status }()
	}
	require.Equal(t, []int{503, 503, 503, 503}, []int{<-statuses, <-statuses, <-statuses, <-statuses})
}
