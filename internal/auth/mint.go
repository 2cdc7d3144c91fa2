package auth

import (
	"fmt"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/annals-io/annals/internal/tenant"
)

// Mint signs a token with the secret. tenantName may be EveryTenant.
func (c Config) Mint(subject, tenantName string, scopes []Scope, ttl time.Duration) (string, error) {
	return c.MintRestricted(subject, tenantName, scopes, ttl, Restriction{})
}

// MintRestricted is Mint for a token that sees only part of a log.
func (c Config) MintRestricted(subject, tenantName string, scopes []Scope, ttl time.Duration, only Restriction) (string, error) {
	if err := checkSecret("--jwt-secret", c.Secret); err != nil {
		return "", err
	}
	if _, err := tenant.ParseID(tenantName); err != nil && tenantName != EveryTenant {
		return "", err
	}
	now := time.Now()
	claims := jwt.MapClaims{
		"sub": subject, "iat": now.Unix(), "exp": now.Add(ttl).Unix(),
		c.tenantClaim(): tenantName, c.scopeClaim(): strings.Trim(fmt.Sprint(scopes), "[]"),
	}
	if only.IsSet() {
		claims[restrictionClaim] = only
	}
	if c.Issuer != "" {
		claims["iss"] = c.Issuer
	}
	if c.Audience != "" {
		claims["aud"] = c.Audience
	}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(c.Secret))
}
