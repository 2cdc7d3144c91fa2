package lane

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// storeTimeout ends a session whose connection has stalled.
const storeTimeout = 2 * time.Minute

var allTracks = [...]tracks.Track{tracks.Live, tracks.Slow}

// outcome is how the storing of a batch's events has ended.
type outcome struct {
	track    tracks.Track
	leaves   storing.Leaves
	commands []intake.Command
	err      error
}

// schedule starts whatever is due, and returns how long it is until more may be.
func (s *session) schedule(ctx context.Context, hurry bool) (wait time.Duration, err error) {
	// A busy tenant's move can end only between two of its batches.
	if copied := s.mover.Copied(); len(copied) > 0 && !s.tracks.Storing(s.mover.Tenant()) {
		if err := s.mover.Finish(ctx, <-copied); err != nil {
			return 0, err
		}
	}
	wait = tickInterval
	for _, track := range allTracks {
		switch batch, pause := s.tracks.Due(track, hurry); {
		case batch == nil:
		case pause > 0:
			wait = min(wait, pause)
		default:
			if err := s.start(ctx, track, batch); err != nil {
				return 0, err
			}
		}
	}
	return wait, nil
}

// start has a batch's events stored beside the lane's other work. Its messages stay
// in the queue until complete, so after a crash at any step they are read again.
func (s *session) start(ctx context.Context, track tracks.Track, batch *intake.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	if track == tracks.Live {
		failpoint.Reach("batch-read")
		s.tracks.JoinRound()
		if err := s.admit(ctx, batch); err != nil {
			cancel()
			return err
		}
	}
	now := s.config.Now()
	batch = s.tracks.Start(track, func(id tenant.ID, day retention.Day) retention.Day { return s.tenants.Get(id).ExpiresOn(day, now) })
	s.lease.Report(s.tracks.Traffic())
	s.config.Metrics.BatchEvents.Observe(float64(batch.Events.Len()))
	job := s.storers[track].Prepare(&batch.Events, batch.Rejected)
	s.jobs.Go(func() {
		defer cancel()
		started := time.Now()
		leaves, err := job.Run(ctx)
		s.config.Metrics.BatchSeconds.Observe(time.Since(started).Seconds())
		s.stored <- outcome{track, leaves, slices.Collect(maps.Values(batch.Commands)), err}
	})
	return nil
}

// complete carries out the commands of a batch whose events are stored, and
// records the lane's progress.
func (s *session) complete(ctx context.Context, stored outcome) error {
	if stored.err != nil {
		return stored.err
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	s.sealer.Add(stored.leaves)
	changed, err := s.executor.Apply(ctx, stored.commands)
	if err != nil {
		return err
	}
	for _, record := range changed {
		s.mover.Changed(record)
		s.reconciler.Changed(record.ID)
	}
	s.tracks.Finish(stored.track)
	s.lease.Report(s.tracks.Traffic())
	if err := s.lease.Advance(ctx, s.tracks.Done()); err != nil {
		return err
	}
	failpoint.Reach("batch-recorded")
	return s.sealer.SealDue(ctx, tickInterval)
}
