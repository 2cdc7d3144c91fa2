package api

import (
	"context"
	"io"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

func (s *server) keys(c *fiber.Ctx) error { return c.JSON(s.Keys) }

func (s *server) checkpoint(r *request) error {
	return s.query(r, func(ctx context.Context, log store.Log) error {
		line, err := log.LatestSeal(ctx)
		if err != nil {
			return err
		}
		if line == nil {
			return notFound.f("the tenant has no seal yet")
		}
		return r.Type("json").Send(line)
	})
}

// proof is the state of a tenant's chain that evidence is taken at.
type proof struct {
	signed uint64
	latest seal.Signed
	record tenant.Record
}

// readProof reads the head and the policy before the seal. A collector writes
// the seal first, so neither can be ahead of it.
func (s *server) readProof(id tenant.ID) (p proof, err error) {
	ctx, cancel := s.queryContext()
	defer cancel()
	if p.signed, err = s.Queue.Head(ctx, id); err != nil {
		return p, err
	}
	earlier, err := s.registry.read(ctx, id)
	if err != nil {
		return p, err
	}
	line, err := s.Store.Log(earlier, s.Now()).LatestSeal(ctx)
	if err != nil {
		return p, err
	}
	// A seal that does not parse is left for the checker to miss.
	p.latest, _ = seal.Parse(line)
	// The layout is read again, since a move may have flipped before that seal.
	p.record, err = s.registry.read(ctx, id)
	if p.record.Policy = earlier.Policy; p.latest.Policy.Position > earlier.Policy.Position && p.latest.Check(s.Keys) == nil {
		p.record.Policy = p.latest.Policy
	}
	return p, err
}

func (s *server) writeEvidence(ctx context.Context, w io.Writer, job exportJob) (err error) {
	f, latest := job.filter, job.proof.latest
	m := evidence.Manifest{Tenant: job.record.ID, Filters: job.filters, Complete: f.WholeDays(), SealsSigned: job.proof.signed}
	if latest.Number > 0 {
		m.SealedAt = &latest.SealedAt
	}
	now := s.Now()
	m.ExportedAt = event.TimeOf(now)
	if m.Complete && f.From != filter.NoStart {
		m.FirstDay = new(f.From.Day())
	}
	if m.Complete && f.To != filter.NoEnd {
		m.LastDay = new(f.To.Day())
	}
	log := s.Store.Log(job.proof.record, now)
	if m.Unsealed, err = log.After(latest.Through).Without(job.recordID).Count(ctx, f); err != nil {
		return err
	}
	return evidence.Write(w, evidence.Contents{
		Manifest: m,
		Events:   func(visit func(*event.Event) error) error { return log.Through(latest.Through).Scan(ctx, f, visit) },
		Seals:    func(visit func(string) error) error { return log.Seals(ctx, latest.Number, visit) },
	}, s.Signer)
}
