package lane

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/lease"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// pipeline takes a lane's messages into ClickHouse. Each goes through three steps: add puts it in a
// batch, start has the batch's events stored in the background, and complete carries out its commands
// and records the progress. It stays in the queue until then, so after a crash it is read again.
type pipeline struct {
	config   Config
	store    *store.Store
	lease    *lease.Lease
	tenants  *tenants.Table
	reader   *intake.Reader
	tracks   *tracks.Tracks
	storer   *storing.Storer
	sealer   *sealer.Sealer
	executor *commands.Executor
	erasures *erasing.Requests
	// exempting is set while the lease lets some rows do without a voucher.
	exempting bool

	// jobs are the batches that are being stored. Each ends with an outcome on stored.
	jobs   sync.WaitGroup
	stored chan outcome
}

// outcome is how the storing of a batch's events has ended.
type outcome struct {
	track    commit.Track
	job      *storing.Job
	commands []intake.Command
	err      error
}

func (p *pipeline) add(m queue.Message) error {
	batch, err := p.reader.Read(m)
	if err == nil {
		p.tracks.Add(batch, m.Last)
	}
	return err
}

// startDue starts the batches that are due, and returns how long it is until another may be.
func (p *pipeline) startDue(ctx context.Context, hurry bool) (wait time.Duration, err error) {
	wait = forever
	for track := range commit.Tracks {
		switch batch, pause := p.tracks.Due(track, hurry); {
		case batch == nil:
		case pause > 0:
			wait = min(wait, pause)
		default:
			if err := p.start(ctx, track, batch); err != nil {
				return 0, err
			}
		}
	}
	return wait, nil
}

func (p *pipeline) start(ctx context.Context, track commit.Track, batch *intake.Batch) error {
	if track == commit.Live {
		failpoint.Reach("batch-read")
		if err := p.admit(ctx, batch); err != nil {
			return err
		}
	}
	now := p.config.Now()
	batch = p.tracks.Start(track, func(id tenant.ID, day retention.Day) retention.Day { return p.tenants.Get(id).ExpiresOn(day, now) })
	p.lease.Report(p.tracks.Traffic())
	p.config.Metrics.BatchEvents.Observe(float64(batch.Events.Len()))
	job := p.storer.Prepare(&batch.Events, batch.Rejected)
	watches, err := p.watchesOf(ctx, batch)
	if err != nil {
		return err
	}
	job.Watches = watches
	p.jobs.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		started := time.Now()
		err := job.Run(ctx, track)
		p.config.Metrics.BatchSeconds.Observe(time.Since(started).Seconds())
		p.stored <- outcome{track, job, slices.Collect(maps.Values(batch.Commands)), err}
	})
	return nil
}

func (p *pipeline) watchesOf(ctx context.Context, b *intake.Batch) (_ map[tenant.ID][]erasure.Watch, err error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	ids, watches := b.Events.Tenants(), map[tenant.ID][]erasure.Watch{}
	for _, rejected := range b.Rejected {
		ids = append(ids, tenant.ID(rejected.Tenant))
	}
	for _, id := range ids {
		if record := p.tenants.Get(id); record != nil && err == nil && !record.Erasures.WatchedSince.IsZero() {
			watches[id], err = p.erasures.Watches(ctx, record)
		}
	}
	return watches, err
}

// eraseLate asks for a further pass for each tenant that has stored late events.
func (p *pipeline) eraseLate(ctx context.Context, job *storing.Job) error {
	var records []*tenant.Record
	for id, late := range job.Late {
		records = append(records, p.tenants.Get(id))
		if err := p.erasures.AddLate(ctx, p.tenants.Get(id), late); err != nil {
			return err
		}
	}
	return p.tenants.Save(ctx, records...)
}

// admit claims a batch's messages, and opens its new tenants. It registers those that send events before
// any is stored, so that a later change of the default plan is a change like any other.
func (p *pipeline) admit(ctx context.Context, b *intake.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if err := p.lease.Claim(ctx, b.Last); err != nil {
		return err
	}
	if _, err := p.open(ctx, p.tenants.Add(b.Tenants())); err != nil {
		return err
	}
	return p.tenants.Register(ctx, b.Events.Tenants())
}

// open reads what is stored for tenants that the session has not met yet, and
// returns the highest position in that.
func (p *pipeline) open(ctx context.Context, records []*tenant.Record) (highest position.Position, err error) {
	extents, err := p.store.Events.Extents(ctx, tenants.Copies(records))
	if err != nil {
		return 0, err
	}
	if err := p.sealer.Open(ctx, records, extents); err != nil {
		return 0, err
	}
	for _, record := range records {
		p.storer.Repeats.Open(record.ID, extents[record.ID])
		highest = max(highest, extents[record.ID].Position, record.Policy.Position, p.sealer.Through(record.ID))
	}
	return highest, nil
}

func (p *pipeline) complete(ctx context.Context, stored outcome) error {
	if stored.err != nil {
		return stored.err
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	p.sealer.Add(stored.job.Leaves)
	p.lease.NoteRejection(stored.job.LastRejected().Sequence())
	if err := p.eraseLate(ctx, stored.job); err != nil {
		return err
	}
	if err := p.executor.Apply(ctx, stored.commands); err != nil {
		return err
	}
	p.tracks.Finish(stored.track)
	p.lease.Report(p.tracks.Traffic())
	if err := p.lease.Advance(ctx, p.tracks.Done()); err != nil {
		return err
	}
	failpoint.Reach("batch-recorded")
	return nil
}

// seal seals what is due, and returns how long it is until more will be.
func (p *pipeline) seal(ctx context.Context) (wait time.Duration, err error) {
	if err := p.endExemption(ctx); err != nil {
		return 0, err
	}
	if err := p.sealer.SealDue(ctx); err != nil || p.sealer.DueAt().IsZero() {
		return forever, err
	}
	return time.Until(p.sealer.DueAt()), nil
}

// endExemption seals the rows that need no voucher as soon as all are stored, so that no later row can pass for one of them.
func (p *pipeline) endExemption(ctx context.Context) error {
	if !p.exempting || p.lease.Stored() < p.lease.Exempt {
		return nil
	}
	p.exempting = false
	if err := p.sealer.SealAll(ctx); err != nil {
		return err
	}
	return p.lease.EndExemption(ctx)
}

// finish leaves nothing that is stored unsealed, or in the queue.
func (p *pipeline) finish(ctx context.Context) error {
	if err := p.sealer.SealAll(ctx); err != nil {
		return err
	}
	return p.lease.Purge(ctx)
}
