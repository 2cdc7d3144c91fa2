package web

import (
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
)

// Authenticator checks the tokens of requests.
type Authenticator struct{ Verifier *auth.Verifier }

// Require lets a request through to a handler if its token has any of scopes.
func (a Authenticator) Require(handle func(*Request) error, scopes ...auth.Scope) fiber.Handler {
	return func(c *fiber.Ctx) error {
		scheme, token, _ := strings.Cut(c.Get(fiber.HeaderAuthorization), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			return Unauthorized.Errorf("send a token in the Authorization header, as Bearer <JWT>")
		}
		caller, err := a.Verifier.Verify(strings.TrimSpace(token))
		if err != nil {
			return Unauthorized.Errorf("%v", err)
		}
		if !slices.ContainsFunc(scopes, func(scope auth.Scope) bool { return slices.Contains(caller.Scopes, scope) }) {
			return Forbidden.Errorf("the token lacks the scope %s", scopes[0])
		}
		if scopes[0].ForOperators() && !caller.Platform() {
			return Forbidden.Errorf(`this route needs a platform token, whose tenant is "*"`)
		}
		if scopes[0].ForOperators() && caller.Only.IsSet() {
			return Forbidden.Errorf("this route needs a token with no audit_filter")
		}
		r, err := NewRequest(c, caller, string(c.Request().URI().QueryString()))
		if err != nil {
			return err
		}
		return handle(r)
	}
}
