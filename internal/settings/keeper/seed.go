package keeper

import (
	"context"
	"encoding/json"

	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// sampledChains is how many tenants' seals show whose key a log has.
const sampledChains = 100

// seed returns the first settings of a log that has none which the process trusts. Those are the
// process's flags. It refuses where the log shows that it has had other settings, or another key.
func (p Process) seed(ctx context.Context, database *conn.Shards, untrusted settings.Revision) (settings.Values, error) {
	values, err := settings.Defaults().With(p.Flags)
	if err != nil {
		return values, refusef("%w", err)
	}
	if untrusted.Number > 0 && !untrusted.Equal(values) {
		return values, refusef("its settings in ClickHouse have no valid signature, and NATS has no copy. Start with the flags that the log should have, " +
			"after deleting the rows of the table settings if those are not the same")
	}
	records, err := registry.New(database).List(ctx, "", 0)
	if err != nil {
		return values, conn.UnlessMissing(err)
	}
	if err := p.checkKey(ctx, store.New(database), records); err != nil {
		return values, err
	}
	return values, p.checkDefaults(values.Table(), records)
}

// checkKey fails if a log has seals, and none of those that it looks at is by a known key.
func (p Process) checkKey(ctx context.Context, tables *store.Store, records []tenant.Record) (refusal error) {
	if p.Signer == nil {
		return nil
	}
	latest, err := tables.Seals.Latest(ctx, records[:min(len(records), sampledChains)])
	if err != nil {
		return err
	}
	for _, line := range latest {
		var signed struct{ Kid string }
		if json.Unmarshal(line, &signed) == nil && p.Keys[signed.Kid] != nil {
			return nil
		}
		refusal = foreignKey(signed.Kid)
	}
	return refusal
}

// checkDefaults fails if a flag that was not given would change a tenant's retention.
func (p Process) checkDefaults(plans tenant.Plans, records []tenant.Record) error {
	for _, record := range records {
		policy := record.Policy
		if given := p.Flags.Plans != nil && (policy.Plan != "" || p.Flags.DefaultPlan != nil); !given && !plans.Explains(policy) {
			return refusef("it has no stored settings yet, and the defaults contradict its tenants: %s keeps events for %d days, which plan %q would not give. "+
				"Start once with the --plans and --default-plan that the log has had, and with its --redact, --keep and --redact-pattern", record.ID, policy.EventualDays(), plans.NameOf(policy))
		}
	}
	return nil
}
