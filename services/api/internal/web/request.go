// Package web is what every route needs: the request and its token, bodies,
// limits for each tenant, and the one shape of an error.
package web

import (
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/tenant"
)

// Request is an HTTP request whose token has been checked.
type Request struct {
	*fiber.Ctx
	Caller auth.Caller
	// Values is the query string, and Args reads it.
	Values url.Values
	Args   *filter.Params
}

// NewRequest reads the parameters of a known caller's request.
func NewRequest(c *fiber.Ctx, caller auth.Caller, rawQuery string) (*Request, error) {
	// A semicolon is text, as in delimiter=;
	query, err := url.ParseQuery(strings.ReplaceAll(rawQuery, ";", "%3B"))
	if err != nil {
		return nil, InvalidRequest.Errorf("the query string is not valid (write %% as %%25): %v", err)
	}
	return &Request{Ctx: c, Caller: caller, Values: query, Args: filter.NewParams(query)}, nil
}

// Parsed is called once every parameter has been asked for.
func (r *Request) Parsed() error {
	if err := r.Args.Err(); err != nil {
		return InvalidRequest.Errorf("%v", err)
	}
	return nil
}

// PathValue decodes a part of the path. The router does not, or %2F would split it.
func (r *Request) PathValue(name string) string {
	value, err := url.PathUnescape(strings.Clone(r.Params(name)))
	if err != nil {
		r.Args.Failf("the %s in the path is not valid (write %% as %%25): %w", name, err)
	}
	return value
}

// NamedTenant returns the token's tenant, or the one that a platform token names, if any.
func (r *Request) NamedTenant() (tenant.ID, error) {
	named := r.Args.Text("tenantId")
	switch {
	case named == "":
		return r.Caller.Tenant, nil
	case r.Caller.Platform() && named == auth.EveryTenant:
		return "", InvalidRequest.Errorf("tenantId=* is for lists, stats and facets; name one tenant here")
	case r.Caller.Platform():
		return ParseTenant(named)
	case tenant.ID(named) != r.Caller.Tenant:
		return "", Forbidden.Errorf("tenantId %.80q is not the token's tenant", named)
	}
	return r.Caller.Tenant, nil
}

// NamesEveryTenant reports whether a platform token asks across tenants.
func (r *Request) NamesEveryTenant() bool {
	return r.Caller.Platform() && r.Args.Text("tenantId") == auth.EveryTenant
}

// ParseTenant checks a tenant id that a request gave.
func ParseTenant(text string) (tenant.ID, error) {
	id, err := tenant.ParseID(text)
	if err != nil {
		return "", InvalidRequest.Errorf("%v", err)
	}
	return id, nil
}

// deadlineKey holds, among a request's locals, when its last context from Within ends.
type deadlineKey struct{}

// Within returns a context that ends after a time, or when the server has stopped.
func (r *Request) Within(limit time.Duration) (context.Context, context.CancelFunc) {
	r.Locals(deadlineKey{}, time.Now().Add(limit))
	return context.WithTimeout(r.UserContext(), limit)
}
