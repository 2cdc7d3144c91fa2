package api

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/tenant"
)

// request is an HTTP request whose token has been checked.
type request struct {
	*fiber.Ctx
	caller auth.Caller
	query  url.Values
	params *filter.Params
}

// with lets a request through to a handler if its token has any of scopes.
func (s *server) with(handle func(*request) error, scopes ...auth.Scope) fiber.Handler {
	return func(c *fiber.Ctx) error {
		scheme, token, _ := strings.Cut(c.Get(fiber.HeaderAuthorization), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			return unauthorized.f("send a token in the Authorization header, as Bearer <JWT>")
		}
		caller, err := s.Verifier.Verify(strings.TrimSpace(token))
		if err != nil {
			return unauthorized.f("%v", err)
		}
		if !slices.ContainsFunc(scopes, func(scope auth.Scope) bool { return slices.Contains(caller.Scopes, scope) }) {
			return forbidden.f("the token lacks the scope %s", scopes[0])
		}
		if scopes[0] == auth.Admin && !caller.Platform() {
			return forbidden.f(`this route needs a platform token, whose tenant is "*"`)
		}
		r, err := newRequest(c, caller, string(c.Request().URI().QueryString()))
		if err != nil {
			return err
		}
		return handle(r)
	}
}

func newRequest(c *fiber.Ctx, caller auth.Caller, rawQuery string) (*request, error) {
	// A semicolon is text, as in delimiter=;
	query, err := url.ParseQuery(strings.ReplaceAll(rawQuery, ";", "%3B"))
	if err != nil {
		return nil, invalidRequest.f("the query string is not valid (write %% as %%25): %v", err)
	}
	return &request{Ctx: c, caller: caller, query: query, params: filter.NewParams(query)}, nil
}

// parsed is called once every parameter has been asked for.
func (r *request) parsed() error {
	if err := r.params.Err(); err != nil {
		return invalidRequest.f("%v", err)
	}
	return nil
}

// pathValue decodes a part of the path. The router does not, or %2F would split it.
func (r *request) pathValue(name string) string {
	value, err := url.PathUnescape(strings.Clone(r.Params(name)))
	if err != nil {
		r.params.Failf("the %s in the path is not valid (write %% as %%25): %w", name, err)
	}
	return value
}

// namedTenant returns the token's tenant, or the one that a platform token names, if any.
func (r *request) namedTenant() (tenant.ID, error) {
	named := r.params.Text("tenantId")
	switch {
	case named == "":
		return r.caller.Tenant, nil
	case r.caller.Platform():
		return parseTenant(named)
	case tenant.ID(named) != r.caller.Tenant:
		return "", forbidden.f("tenantId %.80q is not the token's tenant", named)
	}
	return r.caller.Tenant, nil
}

func parseTenant(text string) (tenant.ID, error) {
	id, err := tenant.ParseID(text)
	if err != nil {
		return "", invalidRequest.f("%v", err)
	}
	return id, nil
}

// readable ends the parsing of a read, and returns the tenant that it may see.
func (s *server) readable(r *request) (tenant.Record, error) {
	id, err := r.namedTenant()
	if err == nil {
		err = r.parsed()
	}
	if err != nil {
		return tenant.Record{}, err
	}
	if id == "" {
		return tenant.Record{}, invalidRequest.f("tenantId is required with a platform token")
	}
	ctx, cancel := s.queryContext()
	defer cancel()
	record, err := s.registry.current(ctx, id)
	if err != nil {
		return tenant.Record{}, fmt.Errorf("reading the registry: %w", err)
	}
	if !r.caller.Platform() && !s.Plans.Allows(record.Policy, tenant.FeatureAuditLogs) {
		return tenant.Record{}, notInPlan.f("plan %q does not include %s; events are still recorded, and an upgrade shows them", s.Plans.NameOf(record.Policy), tenant.FeatureAuditLogs)
	}
	return record, nil
}

func (s *server) queryContext() (context.Context, context.CancelFunc) {
	return context.WithTimeout(s.ctx, limits.QueryTime)
}
