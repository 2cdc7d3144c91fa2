package sealer

import (
	"context"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Open reads these tenants' chains, and finishes what a crash left undone: it
// saves a policy that was sealed, an erasure's seal and the head of a stored one, and
// seals the events that were stored. It notes in the registry which chains have halted.
func (s *Sealer) Open(ctx context.Context, records []*tenant.Record, extents map[tenant.ID]store.Extent) error {
	if s.config.Signer == nil {
		return nil
	}
	behind, err := s.openChains(ctx, records, extents)
	if err != nil {
		return err
	}
	foreign, err := s.findUnaccounted(ctx, behind)
	if err != nil {
		return err
	}
	var changed []*tenant.Record
	heads := map[tenant.ID]uint64{}
	for _, record := range records {
		c := s.chains[record.ID]
		sealedAhead := c.halted == "" && c.latest.Policy.Position > record.Policy.Position
		if sealedAhead {
			record.Adopt(c.latest.Policy, s.config.Now())
		}
		if c.halted == "" && c.latest.Number > s.config.Heads.Of(record.ID) {
			heads[record.ID] = c.latest.Number
		}
		if rows := foreign[record.ID]; rows != nil {
			c.halted, record.Chain.Unaccounted = tenant.HaltUnaccounted, rows
		}
		if sealedAhead || c.halted != record.Chain.Halted {
			record.Chain.Halted = c.halted
			record.NoteWaiting(s.config.Now())
			changed = append(changed, record)
		}
		if c.halted != "" {
			s.halted[record.ID] = c
			s.config.Log.Error("sealing is halted; when you know why, run `annals tenant resume`", "tenant", record.ID, "reason", c.halted)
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
	backlogs := map[*chain]backlog{}
	for _, c := range behind {
		if c.halted == "" {
			backlogs[c] = backlog{last: s.config.Stored(), exempt: s.config.Exempt}
		}
	}
	return s.sealStored(ctx, backlogs)
}

// openChains returns those that have not halted, and have rows after their latest seal.
func (s *Sealer) openChains(ctx context.Context, records []*tenant.Record, extents map[tenant.ID]store.Extent) (behind []*chain, _ error) {
	latest, err := s.config.Store.Seals.Latest(ctx, tenants.Copies(records))
	if err != nil {
		return nil, err
	}
	for _, record := range records {
		line, err := s.recoverErased(ctx, record, latest[record.ID])
		if err != nil {
			return nil, err
		}
		c := openChain(record, line, s.config.Heads.Of(record.ID), s.config.Keys)
		s.chains[record.ID] = c
		if c.halted == "" && extents[record.ID].Position > c.latest.Through {
			behind = append(behind, c)
		}
	}
	return behind, nil
}
