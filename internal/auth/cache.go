package auth

import (
	"crypto/sha256"
	"sync"
	"time"
)

const (
	// trustTime bounds how long a token outlives its key's removal from a JWKS.
	trustTime = time.Second
	// checkedTokens bounds the memory, which starts over when it is full.
	checkedTokens = 10_000
)

// checked remembers valid tokens for a moment. Checking one costs more than
// taking in an event, and a sender uses the same one again and again.
type checked struct {
	mutex  sync.RWMutex
	tokens map[digest]trust
}

type digest = [sha256.Size]byte

type trust struct {
	caller Caller
	until  time.Time
}

func (c *checked) find(token digest, now time.Time) (Caller, bool) {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	known := c.tokens[token]
	return known.caller, now.Before(known.until)
}

func (c *checked) add(token digest, caller Caller, now, expiry time.Time) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.tokens == nil || len(c.tokens) >= checkedTokens {
		c.tokens = map[digest]trust{}
	}
	c.tokens[token] = trust{caller, now.Add(min(trustTime, expiry.Sub(now)))}
}
