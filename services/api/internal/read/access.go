// Package read is the routes that read a tenant's log: lists, stats, facets, the
// feed, its checkpoint and exports.
package read

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Access decides whose log a request may read.
type Access struct {
	Tenants *registry.Cache
	Plans   func() tenant.Plans
	Now     func() time.Time
}

// purpose is what a read is for.
type purpose int

const (
	viewing purpose = iota
	// exporting stays open through the grace period of a downgrade.
	exporting
	// proving is exporting, and is what a platform token can do even with a tenant that is closed or deleted.
	proving
)

// errRestricted keeps from a filtered token what counts or proves the whole log.
var errRestricted = web.Forbidden.Errorf("a token with an audit_filter cannot get a checkpoint or evidence")

// named ends the parsing of a read, and returns the tenant that it is about.
func named(r *web.Request) (tenant.ID, error) {
	id, err := r.NamedTenant()
	if err == nil {
		err = r.Parsed()
	}
	if err == nil && id == "" {
		err = web.InvalidRequest.Errorf("tenantId is required with a platform token")
	}
	return id, err
}

// authorise ends the parsing of a read, and returns the tenant that it may see.
func (a Access) authorise(r *web.Request, wanted purpose) (tenant.Record, error) {
	id, err := named(r)
	if err != nil {
		return tenant.Record{}, err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	record, err := a.Tenants.Current(ctx, id)
	if err != nil {
		return tenant.Record{}, fmt.Errorf("reading the registry: %w", err)
	}
	switch {
	case wanted == proving && r.Caller.Platform():
		return record, nil
	case record.Policy.Deleted:
		return tenant.Record{}, web.Deleted(id)
	case record.Closed(a.Now()) && !record.Chain.Restored && record.Policy.Deletion != nil:
		return tenant.Record{}, web.Deleted(id)
	case record.Closed(a.Now()):
		return tenant.Record{}, web.TenantClosed.Errorf("tenant %s was restored from a backup; it opens once `annals tenant resume` has been run, and its waiting erasures are applied", id)
	}
	if inGrace := wanted != viewing && a.Plans().AllowsExport(record, a.Now()); !inGrace && !a.allows(r, record) {
		return tenant.Record{}, web.NotInPlan.Errorf("plan %q does not include %s; events are still recorded, and an upgrade shows them", a.Plans().NameOf(record.Policy), tenant.FeatureAuditLogs)
	}
	return record, nil
}

func (a Access) allows(r *web.Request, record tenant.Record) bool {
	return r.Caller.Platform() || a.Plans().Allows(record.Policy, tenant.FeatureAuditLogs)
}

// Token tells a caller what its token allows, since claims and roles are the operator's to name.
func Token(r *web.Request) error {
	if err := r.Parsed(); err != nil {
		return err
	}
	scopes := slices.DeleteFunc(slices.Clone(auth.Scopes), func(scope auth.Scope) bool { return !slices.Contains(r.Caller.Scopes, scope) })
	return r.JSON(map[string]any{"subject": r.Caller.Subject, "tenantId": cmp.Or(r.Caller.Tenant, auth.EveryTenant), "scopes": scopes, "filter": r.Caller.Only})
}
