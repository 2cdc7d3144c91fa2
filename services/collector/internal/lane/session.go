package lane

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/annals-io/annals/internal/queue"
)

const (
	housekeepingInterval = time.Second
	// stepTimeout ends a session whose connection has stalled in a query. Inserts have shorter deadlines.
	stepTimeout = 5 * time.Minute
	forever     = time.Duration(math.MaxInt64)
)

var errStopped = errors.New("the lane was told to stop")

// signals tell a session to drain, or to hand its lane over.
type signals struct{ drain, handOver <-chan struct{} }

// session is one unbroken stretch of work on a lane, under one lease.
type session struct {
	pipeline     *pipeline
	housekeeping *housekeeping
	phase        phase
}

// run does all of a lane's work on one goroutine, but for the inserts of batches and
// the copying of a move. It returns only once those have ended.
func (s *session) run(ctx context.Context, told signals, messages <-chan queue.Message) error {
	p := s.pipeline
	ctx, cancel := context.WithCancel(ctx)
	defer p.tracks.Close()
	defer s.housekeeping.close()
	defer p.jobs.Wait()
	defer cancel()
	ticks, timer := time.Tick(housekeepingInterval), time.NewTimer(0)
	for !s.phase.doneReading() || !p.tracks.Idle() {
		wait, err := s.doDueWork(ctx)
		if err != nil {
			return err
		}
		timer.Reset(wait)
		select {
		case message := <-onlyIf(s.phase.state != handingOver && p.tracks.WantsMore(), messages):
			s.phase.received(message)
			err = p.add(message)
		case stored := <-p.stored:
			err = p.complete(ctx, stored)
		case copyErr := <-s.copied():
			err = s.finishMove(ctx, copyErr)
		case <-ticks:
			p.lease.Report(p.tracks.Traffic())
			err = s.housekeeping.run(ctx)
		case <-timer.C:
		case <-onlyIf(s.phase.state < draining, told.drain):
			s.phase.enter(draining)
		case <-onlyIf(s.phase.state < handingOver, told.handOver):
			s.phase.enter(handingOver)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(p.finish(ctx), errStopped)
}

// doDueWork returns how long the session may sleep if nothing happens.
func (s *session) doDueWork(ctx context.Context) (wait time.Duration, err error) {
	// A busy tenant's move can end only here, before its next batch starts.
	if copied := s.copied(); len(copied) > 0 {
		if err := s.finishMove(ctx, <-copied); err != nil {
			return 0, err
		}
	}
	untilSeal, err := s.pipeline.seal(ctx)
	if err != nil {
		return 0, err
	}
	ending := s.phase.state != working
	if wait, err = s.pipeline.startDue(ctx, ending); ending {
		wait = min(wait, quietTime)
	}
	return min(wait, untilSeal), err
}

// copied yields when a move has made its copy, and none of its tenant's events is on its way in.
func (s *session) copied() <-chan error {
	mover := s.housekeeping.mover
	return onlyIf(!s.pipeline.tracks.Storing(mover.Tenant()), mover.Copied())
}

func (s *session) finishMove(ctx context.Context, copyErr error) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	return s.housekeeping.mover.Finish(ctx, copyErr)
}

// onlyIf returns a channel, or nil, which a select passes over.
func onlyIf[T any](wanted bool, channel <-chan T) <-chan T {
	if !wanted {
		return nil
	}
	return channel
}
