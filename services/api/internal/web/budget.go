package web

import (
	"cmp"

	"github.com/annals-io/annals/internal/tenant"
)

// budget is memory of which each sender has a share.
type budget struct{ perTenant, inAll *TenantLimiter }

// reserve takes from the sender's own share first. Platform tokens have one for each subject.
func (b budget) reserve(r *Request, size int64) (release func(), err error) {
	own, err := b.perTenant.Take(r.UserContext(), cmp.Or(r.Caller.Tenant, tenant.ID("*"+r.Caller.Subject)), size)
	if err != nil {
		return nil, err
	}
	all, err := b.inAll.Take(r.UserContext(), "", size)
	if err != nil {
		own()
		return nil, err
	}
	return func() {
		all()
		own()
	}, nil
}
