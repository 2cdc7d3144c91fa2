package sealer

import (
	"context"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

// SaveErased saves a record that has switched to the copy of a pass, and seals that pass.
// The seal is saved in the record first, so that no crash can leave one without the other.
func (s *Sealer) SaveErased(ctx context.Context, record *tenant.Record, pass *seal.Pass) error {
	c := s.chains[record.ID]
	if c == nil || pass == nil {
		return s.config.Tenants.Save(ctx, record)
	}
	signed, err := s.extend(c, seal.Seal{Through: max(s.config.Stored(), c.newest), Erased: pass})
	if err != nil {
		return err
	}
	record.Erasures.Seal = string(c.latest.Line)
	failpoint.Reach("erasure-signed")
	if err := s.config.Tenants.Save(ctx, record); err != nil {
		return err
	}
	failpoint.Reach("erasure-flipped")
	if err := s.store(ctx, []store.Sealed{signed}); err != nil {
		return err
	}
	failpoint.Reach("erasure-sealed")
	record.Erasures.Seal = ""
	return s.config.Tenants.Save(ctx, record)
}

// recoverErased finishes a SaveErased that a crash has interrupted. It takes the tenant's
// latest stored seal, and returns the one that is latest afterwards, still unchecked.
func (s *Sealer) recoverErased(ctx context.Context, record *tenant.Record, latest []byte) ([]byte, error) {
	if record.Erasures.Seal == "" {
		return latest, nil
	}
	saved, err := seal.Parse([]byte(record.Erasures.Seal))
	if err == nil && saved.Tenant == record.ID && saved.Previous == (seal.Signed{Line: latest}).Hash() {
		if err := s.config.Committer.Seals(ctx, s.config.Writer, []store.Sealed{{Signed: saved, Shard: record.Shard}}); err != nil {
			return nil, err
		}
		latest = saved.Line
	}
	record.Erasures.Seal = ""
	return latest, s.config.Tenants.Save(ctx, record)
}
