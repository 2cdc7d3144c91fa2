package e2e

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/test/harness"
)

type guardedRoute struct {
	method, path string
	scope        auth.Scope
}

// guarded is every route that takes a token. The OpenAPI test checks that none is missing.
var guarded = []guardedRoute{
	{"POST", "/audit/events", auth.Write}, {"GET", "/audit/receipt", auth.Write},
	{"GET", "/audit/logs", auth.Read}, {"GET", "/audit/logs/{id}", auth.Read}, {"GET", "/audit/entity/{type}/{id}", auth.Read},
	{"GET", "/audit/user/{id}", auth.Read}, {"GET", "/audit/auth", auth.Read}, {"GET", "/audit/stats", auth.Read},
	{"GET", "/audit/facets", auth.Read}, {"GET", "/audit/feed", auth.Read},
	{"GET", "/audit/tenant", auth.Read}, {"GET", "/audit/checkpoint", auth.Read},
	{"GET", "/audit/export", auth.Export}, {"POST", "/audit/export/link", auth.Export},
	{"GET", "/admin/tenants", auth.Admin}, {"GET", "/admin/tenants/{id}", auth.Admin}, {"PUT", "/admin/tenants/{id}", auth.Admin},
	{"PUT", "/admin/tenants", auth.Admin}, {"POST", "/admin/tenants/{id}/resume", auth.Admin}, {"GET", "/admin/rejected", auth.Admin},
	{"GET", "/admin/settings", auth.Admin}, {"PUT", "/admin/settings", auth.Admin}, {"POST", "/admin/resume", auth.Admin},
	{"DELETE", "/admin/tenants/{id}", auth.Erase}, {"POST", "/admin/tenants/{id}/erasures", auth.Erase},
	{"GET", "/admin/tenants/{id}/erasures", auth.Erase}, {"GET", "/admin/tenants/{id}/erasures/{erasure}", auth.Erase},
}

// call puts one value wherever the path takes any, and gives the route what it requires.
func (r guardedRoute) call(c *harness.Client, value, query string) harness.Response {
	path := strings.NewReplacer("{id}", value, "{type}", value, "{erasure}", value).Replace(r.path)
	query += map[string]string{"/audit/facets": "&field=userId"}[path]
	return c.Do(r.method, path+"?"+query, map[string]string{"/audit/events": `{"action":"x"}`}[path])
}

func sign(t *testing.T, method jwt.SigningMethod, key any, claims jwt.MapClaims) string {
	token := jwt.NewWithClaims(method, claims)
	token.Header["kid"] = "k1"
	text, err := token.SignedString(key)
	require.NoError(t, err)
	return text
}

func TestEveryRouteKeepsTenantsApartAndChecksItsToken(t *testing.T) {
	victim := newTenant(t)
	a, intruder, onPro := service(), newName(), newName()
	victim.Send(`{"id":"k","action":"login","userId":"k","entityType":"k","entityId":"k","userName":"private"}`)
	a.As(t, intruder).Send(`{"action":"own"}`)
	a.Change(t, onPro, `{"plan":"pro"}`)
	all, hour := "audit:write audit:read audit:export audit:admin audit:erase", time.Now().Add(time.Hour).Unix()

	for _, route := range guarded {
		path := route.path
		call := func(token, query string) harness.Response {
			return route.call(a.With(t, token), "k", query)
		}
		refused := func(status int, code, token, query string) {
			t.Helper()
			answer := call(token, query)
			require.Equal(t, fmt.Sprint(status, code), fmt.Sprint(answer.Status, answer.Text("error.code")), path)
		}
		owner := victim.Tenant
		if route.scope.ForOperators() {
			owner = "*"
			refused(403, "forbidden", harness.Token(victim.Tenant), "")
		} else {
			require.Less(t, call(harness.Token(owner, route.scope), "").Status, 405, path)
			refused(400, "invalid_request", harness.Token("*"), "")
		}
		require.NotContains(t, call(harness.Token(intruder), "").Body, "private", path)
		require.NotContains(t, call(harness.Token(intruder), "").Body, victim.Tenant, path)
		refused(403, "forbidden", harness.Token(intruder), "tenantId="+victim.Tenant)
		refused(403, "forbidden", harness.Token(intruder), "tenantId=*")

		others := slices.DeleteFunc(slices.Clone(auth.Scopes), func(s auth.Scope) bool {
			return s == route.scope || path == "/audit/checkpoint" && s == auth.Export || route.method == "GET" && route.scope == auth.Erase && s == auth.Admin
		})
		refused(403, "forbidden", harness.Token(owner, others...), "")
		secret := []byte(harness.Secret)
		for _, token := range []string{
			"", "junk",
			sign(t, jwt.SigningMethodHS256, secret, jwt.MapClaims{"tenant_id": owner, "scope": all}),
			sign(t, jwt.SigningMethodHS256, secret, jwt.MapClaims{"tenant_id": owner, "scope": all, "exp": 1}),
			sign(t, jwt.SigningMethodHS256, secret, jwt.MapClaims{"scope": all, "exp": hour}),
			sign(t, jwt.SigningMethodHS256, []byte("another"), jwt.MapClaims{"tenant_id": owner, "scope": all, "exp": hour}),
			sign(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, jwt.MapClaims{"tenant_id": owner, "scope": all, "exp": hour}),
		} {
			refused(401, "unauthorized", token, "")
		}
		if route.scope == auth.Read || route.scope == auth.Export {
			refused(403, "feature_not_in_plan", harness.Token(onPro), "")
			require.NotEqual(t, 403, call(harness.Token("*"), "tenantId="+onPro).Status)
		}
	}
	a.As(t, intruder).Do("POST", "/audit/events?partial=true", `{"action":"forged","tenantId":"`+victim.Tenant+`"}`).Expect(t, 403)
	a.As(t, onPro).Send(`{"action":"recorded"}`)
	require.Empty(t, victim.IDs("/audit/logs?action=forged"))
}

func TestAnAppsOwnTokensWork(t *testing.T) {
	t.Parallel()
	public, private, _ := ed25519.GenerateKey(nil)
	jwks := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys":[{"kty":"OKP","crv":"Ed25519","kid":"k1","x":%q}]}`, base64.RawURLEncoding.EncodeToString(public))
	}))
	defer jwks.Close()
	a := harness.Serve(t, "--jwks-url", jwks.URL, "--jwt-issuer=app", "--jwt-audience=audit", "--jwt-tenant-claim=org", "--jwt-scope-claim=realm.roles",
		"--jwt-scope-map=admin=audit:read,admin=audit:export", "--cors-origins=https://app.example.com")
	status := func(method jwt.SigningMethod, key any, path string, changes jwt.MapClaims) int {
		claims := jwt.MapClaims{"iss": "app", "aud": "audit", "org": 9007199254740993, "realm": object{"roles": []string{"admin"}}, "exp": time.Now().Add(time.Hour).Unix()}
		maps.Copy(claims, changes)
		return a.With(t, sign(t, method, key, claims)).Do("GET", path, "").Status
	}
	const own = "/audit/logs?tenantId=9007199254740993"
	require.Equal(t, 200, status(jwt.SigningMethodEdDSA, private, own, nil))
	require.Equal(t, 200, status(jwt.SigningMethodEdDSA, private, "/audit/export", nil))
	require.Equal(t, 200, status(jwt.SigningMethodHS256, []byte(harness.Secret), own, jwt.MapClaims{"org": "*"}))
	require.Equal(t, 401, status(jwt.SigningMethodEdDSA, private, own, jwt.MapClaims{"org": "*"}))
	require.Equal(t, 401, status(jwt.SigningMethodHS256, []byte(public), own, nil))
	require.Equal(t, 401, status(jwt.SigningMethodEdDSA, private, own, jwt.MapClaims{"iss": "other"}))
	require.Equal(t, 401, status(jwt.SigningMethodEdDSA, private, own, jwt.MapClaims{"aud": "other"}))
	require.Equal(t, 403, status(jwt.SigningMethodEdDSA, private, own, jwt.MapClaims{"realm": object{"roles": "member"}}))
	a.Restart(t, "--jwks-allow-platform")
	require.Equal(t, 200, status(jwt.SigningMethodEdDSA, private, own, jwt.MapClaims{"org": "*"}))

	allowed := func(a *harness.Annals, origin string) string {
		return a.With(t, "").Do("OPTIONS", "/audit/logs", "", "Origin", origin, "Access-Control-Request-Method", "GET").Header.Get("Access-Control-Allow-Origin")
	}
	require.Equal(t, "https://app.example.com", allowed(a, "https://app.example.com"))
	require.Empty(t, allowed(a, "https://other.example.com"))
	require.Empty(t, allowed(service(), "https://app.example.com"))
}

func TestALinkIsGoodForItsExportAlone(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"in","action":"a"}`, `{"id":"out","action":"b"}`)
	link := c.Do("POST", "/audit/export/link?format=ndjson&action=a", "").Expect(t, 200).Text("url")
	anyone := service().With(t, "")
	require.Equal(t, []string{"in"}, anyone.Get(link).Texts("..#.id"))
	require.Equal(t, "tester", c.Get("/audit/logs?action=bulk.export").Text("items.0.userId"))
	anyone.Do("GET", link+"&action=b", "").Expect(t, 400)
	anyone.Do("GET", "/audit/download?link="+c.Token, "").Expect(t, 401)
	_, signed, _ := strings.Cut(link, "=")
	service().With(t, signed).Do("GET", "/audit/export", "").Expect(t, 401)

	expired, err := auth.NewLinks([]byte(harness.Secret)).Sign(auth.Caller{Tenant: "acme"}, "", time.Now().Add(-time.Second))
	require.NoError(t, err)
	anyone.Do("GET", "/audit/download?link="+expired, "").Expect(t, 401)
}
