package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestTokensAsProvidersMakeThem(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	var kid atomic.Value
	kid.Store("k0")
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/keys" {
			fmt.Fprint(w, `{"jwks_uri":"https://id.example.com/keys"}`)
			return
		}
		time.Sleep(1200 * time.Millisecond) // a slow provider
		fmt.Fprintf(w, `{"keys":[{"kty":"EC","crv":"odd","kid":"bad"},{"kty":"RSA","kid":%q,"e":"AQAB","n":%q}]}`, kid.Load(), base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	}))
	defer provider.Close()
	misled := harness.Launch(t, harness.Binary(), harness.NewDatabase(t), "--jwks-url", provider.URL+"/.well-known/openid-configuration", "--jwt-issuer=id", "--jwt-audience=audit")
	require.Contains(t, misled.AwaitExit(), "https://id.example.com/keys")

	previous := strings.Repeat("previous", 4)
	a := harness.Serve(t, "--jwks-url", provider.URL+"/keys", "--jwt-issuer=id", "--jwt-audience=audit", "--jwt-previous-secret", previous)
	status := func(method jwt.SigningMethod, key any, changes jwt.MapClaims) int {
		claims := jwt.MapClaims{"iss": "id", "aud": "audit", "tenant_id": "acme", "scope": "audit:read", "exp": time.Now().Add(time.Hour).Unix()}
		maps.Copy(claims, changes)
		return a.With(t, sign(t, method, key, claims)).Do("GET", "/audit/logs?tenantId=acme", "").Status
	}
	kid.Store("k1")
	for _, method := range []jwt.SigningMethod{jwt.SigningMethodPS256, jwt.SigningMethodRS512} {
		require.Equal(t, 200, status(method, key, nil), "a new key, with %s", method.Alg())
	}
	in := func(seconds time.Duration) int64 { return time.Now().Add(seconds * time.Second).Unix() }
	for want, cases := range map[int][]jwt.MapClaims{
		200: {nil, {"nbf": in(55)}, {"tenant_id": []string{"acme"}}, {"aud": nil, "client_id": "audit"}},
		401: {{"nbf": in(600)}, {"exp": in(-1)}, {"tenant_id": []string{"acme", "other"}}, {"tenant_id": []string{}}, {"aud": "other", "client_id": "audit"}, {"aud": nil}},
	} {
		for _, changes := range cases {
			require.Equal(t, want, status(jwt.SigningMethodHS256, []byte(previous), changes), "%v", changes)
		}
	}
}
