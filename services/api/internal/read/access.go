// Package read is the routes that read a tenant's log: lists, stats, its
// checkpoint and exports.
package read

import (
	"fmt"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Access decides whose log a request may read.
type Access struct {
	Tenants *registry.Cache
	Plans   tenant.Plans
}

// authorise ends the parsing of a read, and returns the tenant that it may see.
func (a Access) authorise(r *web.Request) (tenant.Record, error) {
	id, err := r.NamedTenant()
	if err == nil {
		err = r.Parsed()
	}
	if err != nil {
		return tenant.Record{}, err
	}
	if id == "" {
		return tenant.Record{}, web.InvalidRequest.Errorf("tenantId is required with a platform token")
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	record, err := a.Tenants.Current(ctx, id)
	if err != nil {
		return tenant.Record{}, fmt.Errorf("reading the registry: %w", err)
	}
	if !r.Caller.Platform() && !a.Plans.Allows(record.Policy, tenant.FeatureAuditLogs) {
		return tenant.Record{}, web.NotInPlan.Errorf("plan %q does not include %s; events are still recorded, and an upgrade shows them", a.Plans.NameOf(record.Policy), tenant.FeatureAuditLogs)
	}
	return record, nil
}
