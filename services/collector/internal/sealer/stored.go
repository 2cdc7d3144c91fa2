package sealer

import (
	"cmp"
	"context"
	"errors"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Unaccounted returns those of a tenant's unsealed rows that no collector wrote, or nil.
func (s *Sealer) Unaccounted(ctx context.Context, id tenant.ID) (*tenant.Unaccounted, error) {
	found, err := s.findUnaccounted(ctx, []*chain{s.chains[id]}, s.config.Exempt)
	return found[id], err
}

func (s *Sealer) findUnaccounted(ctx context.Context, chains []*chain, exempt position.Position) (map[tenant.ID]*tenant.Unaccounted, error) {
	found := map[tenant.ID]*tenant.Unaccounted{}
	for through := position.Position(0); len(chains) > 0 && through < position.Last; {
		var err error
		through, err = s.readUnsealed(ctx, chains, through, position.Last, func(c *chain, e *event.Event, leaf seal.Leaf) error {
			if leaf.Unaccounted && leaf.Position > exempt {
				found[c.record.ID] = cmp.Or(found[c.record.ID], new(tenant.Unaccounted))
				found[c.record.ID].Add(tenant.UnaccountedRow{Position: e.Position, ID: e.ID, CreatedAt: e.CreatedAt.String()})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// errUnaccounted ends a session, so that the next one finds the row and halts its chain.
var errUnaccounted = errors.New("a row that no collector wrote appeared while stored events were being sealed")

// sealStored seals the events whose leaves are not in memory. Those of a batch that was never
// recorded come again from the queue. Rows through exempt need no voucher.
func (s *Sealer) sealStored(ctx context.Context, chains []*chain, last, exempt position.Position) (err error) {
	for through := position.Position(0); len(chains) > 0 && through < last; {
		through, err = s.readUnsealed(ctx, chains, through, last, func(c *chain, _ *event.Event, leaf seal.Leaf) error {
			if leaf.Unaccounted && leaf.Position > exempt {
				return errUnaccounted
			}
			s.add(c, leaf)
			return nil
		})
		if err != nil {
			return err
		}
		found := map[tenant.ID]position.Position{}
		for _, c := range chains {
			if len(c.leaves) > 0 {
				found[c.record.ID] = through
			}
		}
		if err := s.seal(ctx, found); err != nil {
			return err
		}
	}
	return nil
}

// readUnsealed visits about maxLeaves of the rows between two positions, and returns the position that it reached.
func (s *Sealer) readUnsealed(ctx context.Context, chains []*chain, from, last position.Position, visit func(*chain, *event.Event, seal.Leaf) error) (position.Position, error) {
	records, after := make([]tenant.Record, len(chains)), map[tenant.ID]position.Position{}
	for i, c := range chains {
		records[i], after[c.record.ID] = *c.record, max(c.latest.Through, from)
	}
	var hasher seal.Hasher
	now, vouchers, vouched := s.config.Now(), s.config.Signer.Vouchers(), map[position.Position]bool{}
	return s.config.Store.Events.Unsealed(ctx, records, after, last, maxLeaves, func(e *event.Event) error {
		c := s.chains[e.Tenant]
		if !c.record.Policy.Readable(e.CreatedAt.Day(), e.Position, now) {
			return nil
		}
		leaf := hasher.Leaf(e)
		// A copy of a collector's row has its voucher too.
		leaf.Unaccounted = vouched[e.Position] || vouchers.Of(leaf) != e.Voucher
		vouched[e.Position] = vouched[e.Position] || !leaf.Unaccounted
		return visit(c, e, leaf)
	})
}
