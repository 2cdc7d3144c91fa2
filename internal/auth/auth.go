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

// Scope is one thing that a token may do. None implies another.
type Scope string

const (
	Write  Scope = "audit:write"
	Read   Scope = "audit:read"
	Export Scope = "audit:export"
	Admin  Scope = "audit:admin"
)

// Scopes are all that there are.
var Scopes = []Scope{Write, Read, Export, Admin}

// EveryTenant is the tenant claim of a platform token.
const EveryTenant = "*"

// minSecretBytes is the size of HS256's hash. A shorter secret can be guessed offline.
const minSecretBytes = 32

// Config says which tokens are trusted, and how to read them.
type Config struct {
	Secret            string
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

func (c Config) checkSecret() error {
	if len(c.Secret) < minSecretBytes {
		return fmt.Errorf("--jwt-secret has %d bytes, and needs at least %d; try `openssl rand -hex 32`", len(c.Secret), minSecretBytes)
	}
	return nil
}

// Caller is the holder of a valid token.
type Caller struct {
	Subject string
	// Tenant is empty for a platform token.
	Tenant tenant.ID
	Scopes []Scope
}

// Platform reports whether the caller may name any tenant.
func (c Caller) Platform() bool { return c.Tenant == "" }

// Verifier checks tokens.
type Verifier struct {
	config Config
	parser *jwt.Parser
	jwks   jwt.Keyfunc
	roles  map[string][]Scope
	cache  tokenCache
}

// NewVerifier returns a Verifier, which keeps its JWKS fresh until ctx ends.
func NewVerifier(ctx context.Context, config Config) (_ *Verifier, err error) {
	v := &Verifier{config: config, cache: newTokenCache()}
	var methods []string
	if config.Secret != "" || config.JWKSURL == "" {
		if err := config.checkSecret(); err != nil {
			return nil, err
		}
		methods = append(methods, "HS256")
	}
	if config.JWKSURL != "" {
		if v.jwks, err = fetchKeys(ctx, config.JWKSURL); err != nil {
			return nil, err
		}
		methods = append(methods, "RS256", "ES256", "EdDSA")
	}
	options := []jwt.ParserOption{jwt.WithValidMethods(methods), jwt.WithExpirationRequired(), jwt.WithJSONNumber(), jwt.WithIssuer(config.Issuer)}
	if config.Audience != "" {
		options = append(options, jwt.WithAudience(config.Audience))
	}
	v.parser = jwt.NewParser(options...)
	v.roles, err = parseScopeMap(config.ScopeMap)
	return v, err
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
	caller := Caller{Subject: textOf(claims["sub"]), Scopes: v.scopes(claim(claims, v.config.scopeClaim()))}
	switch name := textOf(claim(claims, v.config.tenantClaim())); {
	case name == "":
		err = fmt.Errorf("the token has no %s claim, which names its tenant", v.config.tenantClaim())
	case name != EveryTenant:
		caller.Tenant, err = tenant.ParseID(name)
	case token.Method != jwt.SigningMethodHS256 && !v.config.JWKSAllowPlatform:
		err = errors.New("a token signed by a JWKS key is a platform token only with --jwks-allow-platform")
	}
	if err != nil {
		return Caller{}, err
	}
	expiry, _ := claims.GetExpirationTime() // the parser required it
	v.cache.add(sum, caller, now, expiry.Time)
	return caller, nil
}

func (v *Verifier) key(token *jwt.Token) (any, error) {
	if token.Method == jwt.SigningMethodHS256 {
		return []byte(v.config.Secret), nil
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

// ParseScopes reads a list of scopes, separated by spaces or commas.
func ParseScopes(text string) (scopes []Scope, err error) {
	for name := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		if scopes = append(scopes, Scope(name)); !slices.Contains(Scopes, Scope(name)) {
			return nil, fmt.Errorf("scope %q is unknown; use any of %v", name, Scopes)
		}
	}
	if scopes == nil {
		return nil, fmt.Errorf("no scope is given; use any of %v", Scopes)
	}
	return scopes, nil
}

func parseScopeMap(pairs []string) (map[string][]Scope, error) {
	roles := map[string][]Scope{}
	for _, pair := range pairs {
		role, list, _ := strings.Cut(pair, "=")
		scopes, err := ParseScopes(list)
		if err != nil {
			return nil, fmt.Errorf("--jwt-scope-map %q must be like admin=audit:read: %w", pair, err)
		}
		roles[role] = append(roles[role], scopes...)
	}
	return roles, nil
}
