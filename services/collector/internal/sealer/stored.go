package sealer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Unaccounted returns, for each of these tenants that has any, the unsealed rows that no collector wrote.
func (s *Sealer) Unaccounted(ctx context.Context, ids []tenant.ID) (map[tenant.ID]*tenant.Unaccounted, error) {
	chains := make([]*chain, len(ids))
	for i, id := range ids {
		chains[i] = s.chains[id]
	}
	return s.findUnaccounted(ctx, chains)
}

// Resumption is someone's word that a halted chain may go on as it stands.
type Resumption struct {
	Tenant tenant.ID
	By     string
	// Through is the position up to which what was stored meanwhile is sealed.
	Through           position.Position
	AcceptUnaccounted bool
}

// Resume stores the seals that say so first, so that no crash leaves one out of its chain.
func (s *Sealer) Resume(ctx context.Context, resumptions []Resumption) error {
	var seals []store.Sealed
	backlogs := map[*chain]backlog{}
	for _, r := range resumptions {
		c := s.chains[r.Tenant]
		c.halted = ""
		delete(s.halted, r.Tenant)
		signed, err := s.extend(c, seal.Seal{Resumed: &seal.Resumption{By: r.By, LostNumber: s.config.Heads.Of(r.Tenant)}})
		if err != nil {
			return err
		}
		rows := backlog{last: r.Through, exempt: s.config.Exempt}
		if r.AcceptUnaccounted {
			rows.exempt = r.Through
		}
		seals, backlogs[c] = append(seals, signed), rows
	}
	if err := s.store(ctx, seals); err != nil {
		return err
	}
	return s.sealStored(ctx, backlogs)
}

func (s *Sealer) findUnaccounted(ctx context.Context, chains []*chain) (map[tenant.ID]*tenant.Unaccounted, error) {
	found := map[tenant.ID]*tenant.Unaccounted{}
	for through := position.Position(0); len(chains) > 0 && through < position.Last; {
		var err error
		through, err = s.readUnsealed(ctx, chains, through, position.Last, func(c *chain, e *event.Event, leaf seal.Leaf) error {
			if leaf.Unaccounted && leaf.Position > s.config.Exempt {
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

// backlog is a chain's unsealed rows through last. Those through exempt need no voucher.
type backlog struct{ last, exempt position.Position }

// sealStored seals the events whose leaves are not in memory. Those of a batch that was never
// recorded come again from the queue.
func (s *Sealer) sealStored(ctx context.Context, backlogs map[*chain]backlog) (err error) {
	chains, last := slices.Collect(maps.Keys(backlogs)), position.Position(0)
	for _, rows := range backlogs {
		last = max(last, rows.last)
	}
	for through := position.Position(0); len(chains) > 0 && through < last; {
		through, err = s.readUnsealed(ctx, chains, through, last, func(c *chain, _ *event.Event, leaf seal.Leaf) error {
			switch rows := backlogs[c]; {
			case leaf.Position > rows.last:
			case leaf.Unaccounted && leaf.Position > rows.exempt:
				return errUnaccounted
			default:
				s.add(c, leaf)
			}
			return nil
		})
		if err != nil {
			return err
		}
		found := map[tenant.ID]position.Position{}
		for _, c := range chains {
			if len(c.leaves) > 0 {
				found[c.record.ID] = min(through, backlogs[c].last)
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
