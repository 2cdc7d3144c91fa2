// Package auth says who a bearer token is, and what it may do.
package auth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/annals-io/annals/internal/tenant"
)

// EveryTenant is the tenant claim of a platform token.
const EveryTenant = "*"

// minSecretBytes is the size of HS256's hash. A shorter secret can be guessed offline.
const minSecretBytes = 32

// startLeeway allows for an issuer whose clock is ahead.
const startLeeway = time.Minute

// Config says which tokens are trusted, and how to read them.
type Config struct {
	Secret string
	// PreviousSecret is trusted too, while tokens that it signed are about.
	PreviousSecret    string
	JWKSURL           string
	JWKSAllowPlatform bool
	Issuer, Audience  string
	// TenantClaim and ScopeClaim default to tenant_id and scope.
	TenantClaim, ScopeClaim string
	// ScopeMap holds pairs such as admin=audit:read.
	ScopeMap []string
}

func (c Config) tenantClaim() string { return cmp.Or(c.TenantClaim, "tenant_id") }
func (c Config) scopeClaim() string  { return cmp.Or(c.ScopeClaim, "scope") }

func checkSecret(flag, secret string) error {
	if len(secret) < minSecretBytes {
		return fmt.Errorf("%s has %d bytes, and needs at least %d; try `openssl rand -hex 32`", flag, len(secret), minSecretBytes)
	}
	return nil
}

// Caller is the holder of a valid token.
type Caller struct {
	Subject string
	// Tenant is empty for a platform token.
	Tenant tenant.ID
	Scopes []Scope
	Only   Restriction
}

// Platform reports whether the caller may name any tenant.
func (c Caller) Platform() bool { return c.Tenant == "" }

// Verifier checks tokens.
type Verifier struct {
	config  Config
	parser  *jwt.Parser
	secrets jwt.VerificationKeySet
	jwks    jwt.Keyfunc
	roles   map[string][]Scope
	cache   tokenCache
}

// NewVerifier returns a Verifier, which keeps its JWKS fresh until ctx ends.
func NewVerifier(ctx context.Context, config Config) (_ *Verifier, err error) {
	v := &Verifier{config: config, cache: newTokenCache()}
	var methods []string
	if config.Secret != "" || config.JWKSURL == "" {
		err = v.trustSecret("--jwt-secret", config.Secret)
	}
	if config.PreviousSecret != "" && err == nil {
		err = v.trustSecret("--jwt-previous-secret", config.PreviousSecret)
	}
	if err != nil {
		return nil, err
	}
	if len(v.secrets.Keys) > 0 {
		methods = append(methods, "HS256")
	}
	if config.JWKSURL != "" {
		if v.jwks, err = fetchKeys(ctx, config.JWKSURL); err != nil {
			return nil, err
		}
		methods = append(methods, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
	}
	v.parser = jwt.NewParser(jwt.WithValidMethods(methods), jwt.WithExpirationRequired(), jwt.WithLeeway(startLeeway), jwt.WithJSONNumber(), jwt.WithIssuer(config.Issuer))
	v.roles, err = parseScopeMap(config.ScopeMap)
	return v, err
}

func (v *Verifier) trustSecret(flag, secret string) error {
	v.secrets.Keys = append(v.secrets.Keys, []byte(secret))
	return checkSecret(flag, secret)
}

// Verify returns a token's holder. Its errors are safe to show them.
func (v *Verifier) Verify(text string) (Caller, error) {
	now, sum := time.Now(), sha256.Sum256([]byte(text))
	if caller, found := v.cache.find(sum, now); found {
		return caller, nil
	}
	claims := jwt.MapClaims{}
	token, err := v.parser.ParseWithClaims(text, claims, v.key)
	if errors.Is(err, jwt.ErrTokenUnverifiable) {
		return Caller{}, errors.New("the token is not signed by a key that this service knows")
	} else if err != nil {
		return Caller{}, err
	}
	// The parser has required it, and has given it the leeway that is only for nbf.
	expiry, _ := claims.GetExpirationTime()
	if !now.Before(expiry.Time) {
		return Caller{}, fmt.Errorf("%w: %w", jwt.ErrTokenInvalidClaims, jwt.ErrTokenExpired)
	}
	if !v.isAudienceOf(claims) {
		return Caller{}, fmt.Errorf("%w: %w", jwt.ErrTokenInvalidClaims, jwt.ErrTokenInvalidAudience)
	}
	caller, err := v.callerOf(token.Method, claims)
	if err != nil {
		return Caller{}, err
	}
	v.cache.add(sum, caller, now, expiry.Time)
	return caller, nil
}

// isAudienceOf allows for providers such as Cognito, whose access tokens name only their client.
func (v *Verifier) isAudienceOf(claims jwt.MapClaims) bool {
	audiences, _ := claims.GetAudience() // a damaged one names nobody
	if claims["aud"] == nil {
		audiences = []string{textOf(claims["client_id"])}
	}
	return v.config.Audience == "" || slices.Contains(audiences, v.config.Audience)
}

func (v *Verifier) callerOf(method jwt.SigningMethod, claims jwt.MapClaims) (caller Caller, err error) {
	named := claim(claims, v.config.tenantClaim())
	if list, isList := named.([]any); isList && len(list) > 1 {
		return caller, fmt.Errorf("the token's %s claim names %d tenants, and can name only one", v.config.tenantClaim(), len(list))
	} else if len(list) == 1 {
		named = list[0]
	}
	caller = Caller{Subject: textOf(claims["sub"]), Scopes: v.scopes(claim(claims, v.config.scopeClaim()))}
	switch name := textOf(named); {
	case name == "":
		err = fmt.Errorf("the token has no %s claim, which names its tenant", v.config.tenantClaim())
	case name != EveryTenant:
		caller.Tenant, err = tenant.ParseID(name)
	case method != jwt.SigningMethodHS256 && !v.config.JWKSAllowPlatform:
		err = errors.New("a token signed by a JWKS key is a platform token only with --jwks-allow-platform")
	}
	if err == nil {
		caller.Only, err = restrictionOf(claims)
	}
	return caller, err
}

func (v *Verifier) key(token *jwt.Token) (any, error) {
	if token.Method == jwt.SigningMethodHS256 {
		return v.secrets, nil
	}
	return v.jwks(token)
}

func (v *Verifier) scopes(claim any) (scopes []Scope) {
	names := strings.Fields(textOf(claim))
	if list, isList := claim.([]any); isList {
		for _, item := range list {
			names = append(names, textOf(item))
		}
	}
	for _, name := range names {
		scopes = append(append(scopes, Scope(name)), v.roles[name]...)
	}
	return scopes
}

// claim finds a claim by its name or, failing that, as a dotted path such as
// Keycloak's realm_access.roles.
func claim(claims map[string]any, name string) any {
	if value, found := claims[name]; found {
		return value
	}
	outer, inner, _ := strings.Cut(name, ".")
	if nested, found := claims[outer].(map[string]any); found {
		return claim(nested, inner)
	}
	return nil
}

func textOf(claim any) string {
	switch value := claim.(type) {
	case string:
		return value
	case json.Number:
		return value.String()
	}
	return ""
}
