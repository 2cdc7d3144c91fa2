package lane

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// maxLeaves bounds the hashes that wait in memory, at 48 bytes each. A busy
// tenant is sealed early.
const maxLeaves = 100_000

// sealing is what waits for a seal in the lane.
type sealing struct {
	heads  queue.Heads
	leaves int
	// since is when the oldest leaf was added.
	since time.Time
}

// openChain reads a tenant's latest seal, and returns any reason not to sign
// another: that would vouch for what someone else has done to the database.
func (t *term) openChain(a *account, line []byte) (halted string) {
	var err error
	if line != nil {
		if a.chain, err = seal.Parse(line); err == nil {
			err = a.chain.Check(t.Keys)
		}
	}
	sealed, registered := a.chain.Policy, a.record.Policy
	switch head := t.sealing.heads[a.record.ID]; {
	case a.record.Layout.Restored:
		return "the database was restored from a backup"
	case err != nil:
		return fmt.Sprintf("the latest seal cannot be trusted: %v; after a change of key, pass --retired-keys", err)
	case line != nil && a.chain.Tenant != a.record.ID:
		return "the latest seal is another tenant's"
	case a.chain.Number < head:
		return fmt.Sprintf("%d seals were signed, and the database ends at seal %d", head, a.chain.Number)
	case line != nil && sealed.Position <= registered.Position && !sealed.Equal(registered):
		return "the retention in the registry is not the one that was sealed"
	}
	return ""
}

func (t *term) addLeaf(a *account, e *event.Event) {
	if t.Signer == nil || a.halted != "" || e.Position <= a.chain.Through {
		return
	}
	if t.sealing.leaves == 0 {
		t.sealing.since = time.Now()
	}
	t.sealing.leaves++
	a.leaves = append(a.leaves, t.hasher.Leaf(e))
}

// sealIfDue leaves a fifth of the interval for queueing and for the seal itself.
func (t *term) sealIfDue(ctx context.Context) error {
	switch {
	case t.sealing.leaves == 0:
		return nil
	case time.Since(t.sealing.since) >= t.SealInterval*4/5-choreTime:
		return t.sealWaiting(ctx, 1)
	case t.sealing.leaves >= maxLeaves:
		return t.sealWaiting(ctx, max(t.sealing.leaves/len(t.accounts), 1))
	}
	return nil
}

// sealWaiting seals the tenants that have at least so many leaves.
func (t *term) sealWaiting(ctx context.Context, least int) error {
	var due []*account
	for _, a := range t.accounts {
		if len(a.leaves) >= least {
			due = append(due, a)
		}
	}
	return t.seal(ctx, due, t.stored(), nil)
}

// seal signs each account's leaves and its policy.
func (t *term) seal(ctx context.Context, accounts []*account, through position.Position, resumed *seal.Resumption) error {
	var seals []store.Sealed
	heads := queue.Heads{}
	for _, a := range accounts {
		if t.Signer == nil || a.halted != "" {
			continue
		}
		next, err := a.chain.Extend(seal.Seal{
			Tenant: a.record.ID, Through: max(through, a.chain.Through), SealedAt: event.TimeOf(t.Now()),
			Days: seal.Days(a.leaves), Policy: a.record.Policy, Resumed: resumed,
		}, t.Signer)
		if err != nil {
			return err
		}
		t.sealing.leaves -= len(a.leaves)
		a.chain, a.leaves = next, nil
		seals, heads[a.record.ID] = append(seals, store.Sealed{Signed: next, Shard: a.record.Shard}), next.Number
	}
	if len(seals) == 0 {
		return nil
	}
	failpoint.Reach("seal-signed")
	if err := t.writer.InsertSeals(ctx, seals); err != nil {
		return err
	}
	failpoint.Reach("seal-stored")
	return t.Queue.SaveHeads(ctx, t.lease.lane, t.sealing.heads, heads)
}

// sealStored reads back and seals the events whose leaves an earlier term took
// with it. Those of its last, unrecorded batch come again from the queue.
func (t *term) sealStored(ctx context.Context, accounts []*account) error {
	last, now := t.stored(), t.Now()
	open := slices.DeleteFunc(slices.Clone(accounts), func(a *account) bool {
		return t.Signer == nil || a.halted != "" || min(a.extent.Position, last) <= a.chain.Through
	})
	for through := position.Position(0); len(open) > 0 && through < last; {
		records, sealed := make([]tenant.Record, len(open)), map[tenant.ID]position.Position{}
		for i, a := range open {
			records[i], sealed[a.record.ID] = a.record, max(a.chain.Through, through)
		}
		var err error
		through, err = t.Store.Unsealed(ctx, records, sealed, last, maxLeaves, func(e *event.Event) error {
			if a := t.accounts[e.Tenant]; a.record.Policy.Readable(e.CreatedAt.Day(), e.Position, now) {
				t.addLeaf(a, e)
			}
			return nil
		})
		if err != nil {
			return err
		}
		found := slices.DeleteFunc(slices.Clone(open), func(a *account) bool { return len(a.leaves) == 0 })
		if err := t.seal(ctx, found, through, nil); err != nil {
			return err
		}
	}
	return nil
}
