package lane

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/lease"
	"github.com/annals-io/annals/services/collector/internal/move"
	"github.com/annals-io/annals/services/collector/internal/repeats"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

const (
	tickInterval   = 100 * time.Millisecond
	reviewInterval = time.Second
	// storeTimeout ends a session whose connection has stalled.
	storeTimeout = 2 * time.Minute
)

var errStopped = errors.New("the lane was told to stop")

// session is one unbroken stretch of work on a lane, under one lease. It decides
// what happens next, and leaves the work to its parts.
type session struct {
	config Config
	store  *store.Store

	lease      *lease.Lease
	tenants    *tenants.Table
	reader     *intake.Reader
	repeats    *repeats.Finder
	storer     *storing.Storer
	sealer     *sealer.Sealer
	executor   *commands.Executor
	reconciler *commands.Reconciler
	mover      *move.Mover

	batch intake.Batch
	timer batchTimer
}

func (s *session) run(ctx context.Context, stop <-chan struct{}, messages <-chan queue.Message) error {
	ticks, reviews := time.Tick(tickInterval), time.Tick(reviewInterval)
	// Once told to stop, the lane ends at the first tick with nothing left to read.
	stopping, busy, behind := false, false, false
	for {
		var err error
		select {
		case message := <-messages:
			busy, behind = true, !message.Last
			err = s.take(ctx, message)
		case <-s.timer.due:
			err = s.flush(ctx)
		case copyErr := <-s.mover.Copied():
			err = s.mover.Finish(ctx, copyErr)
		case <-stop:
			stop, stopping, busy = nil, true, true
		case <-ticks:
			if stopping && !busy && !behind {
				return s.finish(ctx)
			}
			busy = false
			err = s.sealer.SealDue(ctx, tickInterval)
		case <-reviews:
			err = s.review(ctx)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) take(ctx context.Context, m queue.Message) error {
	if err := s.reader.Read(m, &s.batch); err != nil {
		return err
	}
	if full := s.timer.added(&s.batch, m); full || len(s.batch.Commands) > 0 {
		return s.flush(ctx)
	}
	return nil
}

// flush stores the batch and records that in the lease. Its messages stay in
// the queue until then, so after a crash at any step they are read again.
func (s *session) flush(ctx context.Context) error {
	b, started := &s.batch, time.Now()
	if b.Messages == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	failpoint.Reach("batch-read")
	if err := s.lease.Claim(ctx, b.Last); err != nil {
		return err
	}
	if err := s.admit(ctx, b); err != nil {
		return err
	}
	count := b.Events.Len()
	stored, err := s.storer.Prepare(&b.Events, b.Rejected).Run(ctx)
	if err != nil {
		return err
	}
	s.sealer.Add(stored.Leaves)
	took := time.Since(started)
	changed, err := s.executor.Apply(ctx, b.Commands)
	if err != nil {
		return err
	}
	for _, record := range changed {
		s.mover.Changed(record)
		s.reconciler.Changed(record.ID)
	}
	if err := s.lease.Advance(ctx, b.Last.Sequence); err != nil {
		return err
	}
	failpoint.Reach("batch-recorded")

	s.config.Metrics.BatchEvents.Observe(float64(count))
	s.config.Metrics.BatchSeconds.Observe(took.Seconds())
	s.timer.stored(b, took, stored.Partitions)
	s.batch = intake.Batch{}
	return s.sealer.SealDue(ctx, tickInterval)
}

// review looks for tenants that the clock or the plans have left behind.
func (s *session) review(ctx context.Context) error {
	halted, unsealedAge := s.sealer.Backlog()
	s.report(halted, unsealedAge, s.mover.LongestWait())
	if err := s.reconciler.Reconcile(ctx, s.tenants.All(), s.config.Now()); err != nil {
		return err
	}
	if err := s.mover.Start(ctx); err != nil {
		return err
	}
	return s.mover.CleanUp(ctx)
}

func (s *session) report(halted int, unsealedAge, moveAge time.Duration) {
	lane := strconv.Itoa(s.lease.Lane)
	s.config.Metrics.HaltedChains.WithLabelValues(lane).Set(float64(halted))
	s.config.Metrics.UnsealedAge.WithLabelValues(lane).Set(unsealedAge.Seconds())
	s.config.Metrics.MoveAge.WithLabelValues(lane).Set(moveAge.Seconds())
}

// finish leaves nothing of the lane unstored, unsealed or in the queue.
func (s *session) finish(ctx context.Context) error {
	if err := s.flush(ctx); err != nil {
		return err
	}
	if err := s.sealer.SealAll(ctx); err != nil {
		return err
	}
	return errors.Join(errStopped, s.lease.Stream.Purge(ctx, s.lease.Lane, s.lease.Done()))
}

func (s *session) close() {
	s.mover.Abandon()
	s.timer.reset()
	s.report(0, 0, 0)
}
