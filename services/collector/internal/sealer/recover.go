package sealer

import (
	"context"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Open reads these tenants' chains, and finishes what a crash left undone: it
// saves a policy that was sealed, an erasure's seal and the head of a stored one, and
// seals the events that were stored. It notes in the registry which chains have halted.
func (s *Sealer) Open(ctx context.Context, records []*tenant.Record, extents map[tenant.ID]store.Extent) error {
	if s.config.Signer == nil {
		return nil
	}
	latest, err := s.config.Store.Seals.Latest(ctx, tenants.Copies(records))
	if err != nil {
		return err
	}
	var (
		changed  []*tenant.Record
		unsealed []*chain
	)
	heads := map[tenant.ID]uint64{}
	for _, record := range records {
		line, err := s.recoverErased(ctx, record, latest[record.ID])
		if err != nil {
			return err
		}
		c := openChain(record, line, s.config.Heads.Of(record.ID), s.config.Keys)
		s.chains[record.ID] = c
		sealedAhead := c.halted == "" && c.latest.Policy.Position > record.Policy.Position
		if sealedAhead {
			record.Adopt(c.latest.Policy, s.config.Now())
		}
		if sealedAhead || c.halted != record.Chain.Halted {
			record.Chain.Halted = c.halted
			record.NoteWaiting(s.config.Now())
			changed = append(changed, record)
		}
		if c.halted != "" {
			s.halted[record.ID] = c
			s.config.Log.Error("sealing is halted; when you know why, run `annals tenant resume`", "tenant", record.ID, "reason", c.halted)
			continue
		}
		if c.latest.Number > s.config.Heads.Of(record.ID) {
			heads[record.ID] = c.latest.Number
		}
		if min(extents[record.ID].Position, s.config.Stored()) > c.latest.Through {
			unsealed = append(unsealed, c)
		}
	}
	for _, key := range s.config.Heads.Damaged() {
		s.config.Log.Error("a value in NATS was not written by Annals, and is rebuilt from ClickHouse; check who can publish there", "key", key)
	}
	if err := s.config.Heads.Save(ctx, heads); err != nil {
		return err
	}
	if err := s.config.Tenants.Save(ctx, changed...); err != nil {
		return err
	}
	return s.sealStored(ctx, unsealed, s.config.Stored())
}

// Resume accepts a halted chain as it stands, and seals what was stored meanwhile,
// through a position.
// The seal that says so comes first, so that no crash leaves it out of the chain.
func (s *Sealer) Resume(ctx context.Context, id tenant.ID, by string, through position.Position) error {
	c := s.chains[id]
	c.halted = ""
	delete(s.halted, id)
	signed, err := s.extend(c, seal.Seal{Resumed: &seal.Resumption{By: by, LostNumber: s.config.Heads.Of(id)}})
	if err != nil {
		return err
	}
	if err := s.store(ctx, []store.Sealed{signed}); err != nil {
		return err
	}
	return s.sealStored(ctx, []*chain{c}, through)
}

// sealStored reads back and seals the events whose leaves are not in memory.
// Those of a batch that was never recorded come again from the queue.
func (s *Sealer) sealStored(ctx context.Context, chains []*chain, last position.Position) error {
	now := s.config.Now()
	var hasher seal.Hasher
	for through := position.Position(0); len(chains) > 0 && through < last; {
		records, after := make([]tenant.Record, len(chains)), map[tenant.ID]position.Position{}
		for i, c := range chains {
			records[i], after[c.record.ID] = *c.record, max(c.latest.Through, through)
		}
		var err error
		through, err = s.config.Store.Events.Unsealed(ctx, records, after, last, maxLeaves, func(e *event.Event) error {
			if c := s.chains[e.Tenant]; c.record.Policy.Readable(e.CreatedAt.Day(), e.Position, now) {
				s.add(c, hasher.Leaf(e))
			}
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
