package tracks

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/commit"
)

// costlyTenants returns the tenants whose events cost more than maxLiveCost.
func costlyTenants(events *pack.Events, partitionOf func(tenant.ID, retention.Day) retention.Day) map[tenant.ID]bool {
	type tenantDay struct {
		tenant tenant.ID
		day    retention.Day
	}
	var (
		e          event.Event
		days       = map[tenantDay]bool{}
		partitions = map[tenantDay]bool{}
		parts      = map[tenant.ID]int{}
	)
	for i := range events.Len() {
		events.LoadKey(i, &e)
		if dated := (tenantDay{e.Tenant, e.CreatedAt.Day()}); !days[dated] {
			days[dated] = true
			partitions[tenantDay{e.Tenant, partitionOf(e.Tenant, dated.day)}] = true
		}
	}
	for partition := range partitions {
		parts[partition.tenant]++
	}
	costly := map[tenant.ID]bool{}
	for id, count := range events.Counts() {
		if commit.Cost(parts[id], count) > maxLiveCost {
			costly[id] = true
		}
	}
	return costly
}
