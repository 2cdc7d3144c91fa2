package lane

import (
	"context"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

// account is what the lane knows of one tenant. As the only writer, it needs to
// read that once a term.
type account struct {
	record tenant.Record
	extent store.Extent
	// The lane's recent keys go back to horizon, and the newer of them to nextHorizon.
	horizon, nextHorizon event.Time

	chain  seal.Signed
	leaves []seal.Leaf
	// halted is why nothing is sealed for the tenant, or empty.
	halted string

	// moveAt is the earliest that a move may start, and orderAt the earliest that
	// the lane may send itself another order for the tenant.
	moveAt, orderAt time.Time
}

// openAccounts loads the lane's tenants, and seals what a crash left unsealed.
func (t *term) openAccounts(ctx context.Context) error {
	records, err := t.Store.Tenants(ctx, "", 0)
	if err != nil {
		return err
	}
	return t.open(ctx, slices.DeleteFunc(records, func(r tenant.Record) bool { return queue.LaneOf(r.ID) != t.lease.lane }))
}

// openNew makes sure that each of these tenants has an account.
func (t *term) openNew(ctx context.Context, ids iter.Seq[tenant.ID]) error {
	fresh := map[tenant.ID]tenant.Record{}
	for id := range ids {
		if t.accounts[id] == nil && fresh[id].ID == "" {
			// The id points into a message, which the account would keep alive.
			fresh[id] = t.Store.NewRecord(tenant.ID(strings.Clone(string(id))), t.Plans.Fresh())
		}
	}
	return t.open(ctx, slices.Collect(maps.Values(fresh)))
}

func (t *term) open(ctx context.Context, records []tenant.Record) error {
	extents, err := t.Store.Extents(ctx, records)
	if err != nil {
		return err
	}
	latest, err := t.Store.LatestSeals(ctx, records)
	if err != nil {
		return err
	}
	var opened, behind []*account
	for _, record := range records {
		a := &account{record: record, extent: extents[record.ID], moveAt: time.Now().Add(readerDelay)}
		a.horizon, a.nextHorizon = a.extent.CreatedAt, a.extent.CreatedAt
		t.accounts[record.ID], opened = a, append(opened, a)
		if t.Signer == nil {
			continue
		}
		// A change is sealed before it is saved, so a crash can leave the seal ahead.
		if a.halted = t.openChain(a, latest[record.ID]); a.halted != "" {
			t.Log.Error("sealing is halted; when you know why, run `annals tenant resume`", "tenant", record.ID, "reason", a.halted)
		} else if a.chain.Policy.Position > record.Policy.Position {
			t.adopt(a, a.chain.Policy)
			behind = append(behind, a)
		}
	}
	if err := t.save(ctx, behind...); err != nil {
		return err
	}
	return t.sealStored(ctx, opened)
}

// adopt gives an account a policy, which the caller then saves.
func (t *term) adopt(a *account, policy tenant.Policy) {
	if !a.record.Registered() {
		a.record = tenant.NewRecord(a.record.ID, a.record.Shard, policy)
		return
	}
	wasMoving := a.record.Moving()
	if a.record.Policy = policy; !wasMoving && a.record.Moving() {
		a.record.Layout.WaitingSince = t.Now().UTC()
	}
}

func (t *term) save(ctx context.Context, accounts ...*account) error {
	records := make([]*tenant.Record, len(accounts))
	for i, a := range accounts {
		records[i] = &a.record
	}
	return t.writer.SaveTenants(ctx, records...)
}
