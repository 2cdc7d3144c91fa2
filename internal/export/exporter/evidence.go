package exporter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// proof is the state of a tenant's chain that evidence is taken at.
type proof struct {
	signed uint64
	latest seal.Signed
	record tenant.Record
	// asked is where the export asked for a seal, or 0 if no collector got to that in time.
	asked position.Position
}

// maxSealWait is how long evidence waits for the events before it to be sealed.
const maxSealWait = 15 * time.Second

// sealNow has the tenant's lane seal all that it has accepted. It returns the position of that command, or 0.
func (x *Exporter) sealNow(ctx context.Context, r Request) (position.Position, error) {
	command := queue.Command{Type: queue.SealNow, By: r.By, At: event.TimeOf(x.Now())}
	receipt, sequences, err := x.Queue.Publisher.Submit(ctx, map[tenant.ID]queue.Command{r.Tenant: command})
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnrecorded, err)
	}
	ctx, cancel := context.WithTimeout(ctx, maxSealWait)
	defer cancel()
	if x.Queue.Progress.Wait(ctx, receipt) == nil {
		return x.Queue.Progress.OfTenant(r.Tenant).PositionOf(sequences[r.Tenant]), nil
	}
	return 0, nil
}

// behind reports whether the unsealed rows hold any from before the export, or any that no collector can have written yet.
func (j *Job) behind(ctx context.Context, unsealed store.Log, f filter.Filter) (bool, error) {
	if j.proof.asked == 0 {
		return j.recorded, nil
	}
	if j.record.Chain.Restored {
		// Nothing is sealed before it is resumed, so an earlier check's own record must not fail this one.
		f = f.And(filter.Filter{Span: f.Span, Matches: []filter.Match{{Field: "metadata." + event.ReservedKey + ".origin", Not: true, Values: []string{"annals"}}}})
	}
	earlier, err := unsealed.Through(j.proof.asked).Count(ctx, f)
	if err != nil || earlier > 0 {
		return true, err
	}
	_, last, err := unsealed.Arrived(ctx)
	if err != nil {
		return true, err
	}
	q := j.exporter.Queue
	lease, err := q.State.Lease(ctx, q.Lanes().Of(j.Tenant))
	return last > position.Through(lease.Epoch, lease.Claimed.Sequence), err
}

// errErasing lasts from an erasure's switch of generations until its seal is stored.
var errErasing = errors.New("an erasure is just being applied")

// takeProof has the tenant sealed, and waits that moment out.
func (x *Exporter) takeProof(ctx context.Context, r Request) (proof, error) {
	asked, err := x.sealNow(ctx, r)
	if err != nil {
		return proof{}, err
	}
	const pause = 100 * time.Millisecond
	for ; ; time.Sleep(pause) {
		if p, err := x.readProof(ctx, r.Tenant); !errors.Is(err, errErasing) {
			p.asked = asked
			return p, err
		}
	}
}

// readProof reads the head and the policy before the seal. A collector writes
// the seal first, so neither can be ahead of it.
func (x *Exporter) readProof(ctx context.Context, id tenant.ID) (p proof, err error) {
	if p.signed, err = x.Queue.State.Head(ctx, id); err != nil {
		return p, err
	}
	earlier, err := x.Tenants.Read(ctx, id)
	if err != nil {
		return p, err
	}
	line, err := x.Store.Seals.LatestOf(ctx, earlier)
	if err != nil {
		return p, err
	}
	// A seal that does not parse is left for the checker to miss.
	p.latest, _ = seal.Parse(line)
	// The layout is read again, since a move may have switched generations before that seal.
	p.record, err = x.Tenants.Read(ctx, id)
	if before, after := earlier.Erasures, p.record.Erasures; err == nil && (before.Seal != "" || before.Applied != after.Applied) {
		return p, errErasing
	}
	p.record.Policy = earlier.Policy
	if p.latest.Policy.Position > earlier.Policy.Position && p.latest.Check(x.Keys) == nil {
		p.record.Policy = p.latest.Policy
	}
	return p, err
}

func (j *Job) writeEvidence(ctx context.Context, w io.Writer) (err error) {
	x := j.exporter
	f, latest := j.Filter, j.proof.latest
	m := evidence.Manifest{Tenant: j.Tenant, Filters: j.Parameters, SealsSigned: j.proof.signed}
	if j.CoverDays {
		m.Asked, f.Span = askedOf(f.Span), f.CoverDays()
	}
	m.Complete = f.WholeDays()
	if latest.Number > 0 {
		m.SealedAt = &latest.SealedAt
	}
	now := x.Now()
	m.ExportedAt = event.TimeOf(now)
	if m.Complete && f.From != filter.NoStart {
		m.FirstDay = new(f.From.Day())
	}
	if m.Complete && f.To != filter.NoEnd {
		m.LastDay = new(f.To.Day())
	}
	log := x.Store.Events.Log(j.proof.record, j.Only.Filter(), now)
	unsealed := log.After(latest.Through).Without(j.snapshot.RecordID.String())
	if m.Unsealed, err = unsealed.Count(ctx, f); err != nil {
		return err
	}
	if m.Behind, err = j.behind(ctx, unsealed, f); err != nil {
		return err
	}
	return evidence.Write(w, evidence.Contents{
		Manifest: m,
		Erased:   j.proof.record.Erasures.Applied != 0,
		Events:   func(visit func(*event.Event) error) error { return log.Through(latest.Through).Scan(ctx, f, visit) },
		Seals: func(visit func(string) error) error {
			return x.Store.Seals.Each(ctx, j.proof.record, latest.Number, visit)
		},
	}, x.Signer)
}

func askedOf(span filter.Span) *evidence.Asked {
	if span == filter.Everything().Span {
		return nil
	}
	asked := new(evidence.Asked)
	if span.From != filter.NoStart {
		asked.From = &span.From
	}
	if span.To != filter.NoEnd {
		asked.To = &span.To
	}
	return asked
}
