package auth

import (
	"testing"
	"time"
)

func TestATokenIsRememberedBrieflyAndNeverPastItsExpiry(t *testing.T) {
	c := newTokenCache()
	now, lasting, expiring := time.Now(), digest{1}, digest{2}
	c.add(lasting, Caller{Tenant: "acme"}, now, now.Add(time.Hour))
	c.add(expiring, Caller{Tenant: "acme"}, now, now.Add(trustTime/2))
	for _, test := range []struct {
		token digest
		after time.Duration
		want  bool
	}{
		{lasting, trustTime - 1, true}, {lasting, trustTime, false},
		{expiring, trustTime/2 - 1, true}, {expiring, trustTime / 2, false},
		{digest{3}, 0, false},
	} {
		if caller, found := c.find(test.token, now.Add(test.after)); found != test.want || found && caller.Tenant != "acme" {
			t.Errorf("token %d after %s: got %v, %v", test.token[0], test.after, caller, found)
		}
	}
}
