package api

import (
	"context"
	"io"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/evidence"
	"github.com/annals-io/annals/internal/filter"
	"github.com/annals-io/annals/internal/seal"
	"github.com/annals-io/annals/internal/store"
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

// writeEvidence reads the head and the registry before the seal. A collector
// writes the seal first, so neither can be ahead of it.
func (s *server) writeEvidence(ctx context.Context, w io.Writer, job exportJob) error {
	id, f := job.record.ID, job.filter
	m := evidence.Manifest{Tenant: id, Filters: job.filters, Complete: f.WholeDays()}
	var err error
	if m.SealsSigned, err = s.Queue.Head(ctx, id); err != nil {
		return err
	}
	record, err := s.registry.read(ctx, id)
	if err != nil {
		return err
	}
	line, err := s.Store.Log(record, s.Now()).LatestSeal(ctx)
	if err != nil {
		return err
	}
	// A seal that does not parse goes into the zip as it is, for the checker to find.
	latest, _ := seal.Parse(line)
	if latest.Number > 0 {
		m.SealedAt = &latest.SealedAt
	}
	// The layout is read again, since a move may have flipped before that seal.
	policy := record.Policy
	if record, err = s.registry.read(ctx, id); err != nil {
		return err
	}
	if record.Policy = policy; latest.Policy.Position > policy.Position && latest.Check(s.Keys) == nil {
		record.Policy = latest.Policy
	}

	now := s.Now()
	m.ExportedAt = event.TimeOf(now)
	if m.Complete && f.From != filter.NoStart {
		m.FirstDay = new(f.From.Day())
	}
	if m.Complete && f.To != filter.NoEnd {
		m.LastDay = new(f.To.Day())
	}
	log := s.Store.Log(record, now)
	if m.Unsealed, err = log.After(latest.Through).Without(job.recordID).Count(ctx, f); err != nil {
		return err
	}
	return evidence.Write(w, evidence.Contents{
		Manifest: m,
		Events:   func(visit func(*event.Event) error) error { return log.Through(latest.Through).Scan(ctx, f, visit) },
		Seals:    func(visit func(string) error) error { return log.Seals(ctx, latest.Number, visit) },
	}, s.Signer)
}
