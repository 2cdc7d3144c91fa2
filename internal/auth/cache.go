package auth

import (
	"crypto/sha256"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// trustTime bounds how long a token outlives its key's removal from a JWKS.
	trustTime       = time.Second
	maxCachedTokens = 10_000
)

// tokenCache remembers valid tokens for a moment. Checking one costs more than
// taking in an event, and a sender uses the same one again and again.
type tokenCache struct{ tokens *lru.Cache[digest, trust] }

type digest = [sha256.Size]byte

type trust struct {
	caller Caller
	until  time.Time
}

func newTokenCache() tokenCache {
	tokens, _ := lru.New[digest, trust](maxCachedTokens) // the size is positive
	return tokenCache{tokens}
}

func (c tokenCache) find(token digest, now time.Time) (Caller, bool) {
	known, _ := c.tokens.Get(token)
	return known.caller, now.Before(known.until)
}

func (c tokenCache) add(token digest, caller Caller, now, expiry time.Time) {
	c.tokens.Add(token, trust{caller, now.Add(min(trustTime, expiry.Sub(now)))})
}
