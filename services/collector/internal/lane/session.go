package lane

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/lease"
	"github.com/annals-io/annals/services/collector/internal/move"
	"github.com/annals-io/annals/services/collector/internal/repeats"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

const (
	tickInterval   = 100 * time.Millisecond
	reviewInterval = time.Second
)

var errStopped = errors.New("the lane was told to stop")

// ending tells a session when to end. After stop it first stores all that is queued.
// After surplus it stores only what it has read, and leaves the rest to another collector.
type ending struct{ stop, surplus <-chan struct{} }

// session is one unbroken stretch of work on a lane, under one lease. It decides
// what happens next, and leaves the work to its parts.
type session struct {
	config Config
	store  *store.Store

	lease      *lease.Lease
	tenants    *tenants.Table
	reader     *intake.Reader
	repeats    *repeats.Finder
	tracks     *tracks.Tracks
	storers    [len(allTracks)]*storing.Storer
	sealer     *sealer.Sealer
	executor   *commands.Executor
	reconciler *commands.Reconciler
	mover      *move.Mover
	purger     *erasing.Purger

	// jobs are the batches that are being stored. Each ends with an outcome on stored.
	jobs   sync.WaitGroup
	stored chan outcome
}

// run returns only once no job of the session is running.
func (s *session) run(ctx context.Context, end ending, messages <-chan queue.Message) error {
	ctx, cancel := context.WithCancel(ctx)
	defer s.jobs.Wait()
	defer cancel()
	ticks, reviews, pause := time.Tick(tickInterval), time.Tick(reviewInterval), time.NewTimer(0)
	// Once told to stop, the lane ends at the first tick with nothing left to read.
	stopping, busy, behind := false, false, false
	for {
		wait, err := s.schedule(ctx, stopping)
		if err != nil {
			return err
		}
		pause.Reset(wait)
		incoming, copied := messages, s.mover.Copied()
		if !s.tracks.WantsMore() {
			incoming = nil
		}
		if s.tracks.Storing(s.mover.Tenant()) {
			copied = nil
		}
		select {
		case message := <-incoming:
			busy, behind = true, !message.Last
			err = s.take(message)
		case <-pause.C:
		case stored := <-s.stored:
			err = s.complete(ctx, stored)
		case copyErr := <-copied:
			err = s.mover.Finish(ctx, copyErr)
		case <-end.stop:
			end.stop, stopping, busy = nil, true, true
		case <-end.surplus:
			end.surplus, messages, stopping, behind = nil, nil, true, false
		case <-ticks:
			if stopping && !busy && !behind && s.tracks.Idle() {
				return s.finish(ctx)
			}
			busy = false
			s.lease.Report(s.tracks.Traffic())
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

func (s *session) take(m queue.Message) error {
	batch, err := s.reader.Read(m)
	if err == nil {
		s.tracks.Add(batch, m.Last)
	}
	return err
}

// review looks for tenants that the clock or the plans have left behind.
func (s *session) review(ctx context.Context) error {
	halted, unsealedAge := s.sealer.Backlog()
	s.report(halted, unsealedAge, s.mover.LongestWait(), s.purger.LongestWait())
	if err := s.reconciler.Reconcile(ctx, s.tenants.All(), s.config.Now()); err != nil {
		return err
	}
	if err := s.mover.Start(ctx); err != nil {
		return err
	}
	if err := s.mover.CleanUp(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	return s.purger.Step(ctx)
}

func (s *session) report(halted int, unsealedAge, moveAge, erasureAge time.Duration) {
	lane := s.lease.Lane.String()
	s.config.Metrics.HaltedChains.WithLabelValues(lane).Set(float64(halted))
	s.config.Metrics.UnsealedAge.WithLabelValues(lane).Set(unsealedAge.Seconds())
	s.config.Metrics.MoveAge.WithLabelValues(lane).Set(moveAge.Seconds())
	s.config.Metrics.ErasureAge.WithLabelValues(lane).Set(erasureAge.Seconds())
}

// finish leaves nothing that is stored unsealed, or in the queue.
func (s *session) finish(ctx context.Context) error {
	if err := s.sealer.SealAll(ctx); err != nil {
		return err
	}
	return errors.Join(errStopped, s.lease.Purge(ctx))
}

func (s *session) close() {
	s.mover.Abandon()
	s.tracks.Close()
	s.report(0, 0, 0, 0)
}
