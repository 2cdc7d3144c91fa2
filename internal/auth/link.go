package auth

import (
	"crypto/sha256"
	"errors"
	"net/url"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/annals-io/annals/internal/tenant"
)

// Links signs the URLs through which a browser downloads an export. Its key is
// not the tokens', so a link is no token and a token is no link.
type Links struct{ key [sha256.Size]byte }

type linkClaims struct {
	jwt.RegisteredClaims
	Tenant tenant.ID  `json:"tenant,omitempty"`
	Query  string     `json:"query"`
	Only   url.Values `json:"only,omitempty"`
}

// NewLinks derives a key from a secret that every API process shares.
func NewLinks(secret []byte) Links {
	return Links{sha256.Sum256(append([]byte("annals-export-link\n"), secret...))}
}

// Sign lets whoever holds the result run one query as the caller, until a time.
func (l Links) Sign(caller Caller, query string, until time.Time) (string, error) {
	claims := linkClaims{jwt.RegisteredClaims{Subject: caller.Subject, ExpiresAt: jwt.NewNumericDate(until)}, caller.Tenant, query, caller.Only.given}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(l.key[:])
}

// Verify returns what Sign was given.
func (l Links) Verify(link string) (caller Caller, query string, err error) {
	var claims linkClaims
	key := func(*jwt.Token) (any, error) { return l.key[:], nil }
	if _, err := jwt.ParseWithClaims(link, &claims, key, jwt.WithValidMethods([]string{"HS256"}), jwt.WithExpirationRequired()); err != nil {
		return Caller{}, "", errors.New("the link has expired or is not valid; ask for the export again")
	}
	caller = Caller{Subject: claims.Subject, Tenant: claims.Tenant, Scopes: []Scope{Export}}
	if claims.Only != nil {
		caller.Only, err = NewRestriction(claims.Only)
	}
	return caller, claims.Query, err
}

// KeyFor derives a key for another purpose, from the same secret.
func (l Links) KeyFor(purpose string) []byte {
	key := sha256.Sum256(append([]byte(purpose+"\n"), l.key[:]...))
	return key[:]
}
