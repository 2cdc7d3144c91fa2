package lane

import (
	"context"
	"errors"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	choreTime  = 100 * time.Millisecond
	reviewTime = time.Second
)

var errStopped = errors.New("the lane was told to stop")

// term is one unbroken stretch of work on a lane, under one lease.
type term struct {
	Config
	lease   *lease
	writer  *store.Writer
	epoch   uint16
	decoder *event.Decoder
	hasher  seal.Hasher

	accounts map[tenant.ID]*account
	batch    batch
	recent   recent
	sealing  sealing
	moving   *moving
	// reviewAt is when the tenants are next looked over.
	reviewAt time.Time
}

// serve works the lane until something fails or stop closes.
func serve(ctx context.Context, stop <-chan struct{}, config Config, l *lease) error {
	t := &term{
		Config: config, lease: l, writer: config.Store.Writer(l.lane, l.deadline),
		decoder: config.Intake.Decoder(), accounts: map[tenant.ID]*account{},
	}
	messages := make(chan queue.Message)
	group, inTerm := errgroup.WithContext(ctx)
	after := l.done()
	group.Go(func() error { return l.keep(inTerm) })
	group.Go(func() error { return l.purge(inTerm) })
	group.Go(func() error { return t.Queue.Read(inTerm, l.stream, l.lane, after, messages) })
	group.Go(func() error {
		if err := t.begin(inTerm); err != nil {
			return err
		}
		defer t.abandonMove()
		return t.work(inTerm, stop, messages)
	})
	err := group.Wait()
	if !t.writer.InDoubt() {
		l.release(ctx)
	}
	t.batchBytes.Add(-int64(t.batch.bytes))
	t.report(0, 0, 0)
	return err
}

// begin makes sure that no earlier term can still write, and only then looks at
// what is stored.
func (t *term) begin(ctx context.Context) (err error) {
	if t.epoch, err = t.Store.Epoch(ctx, t.lease.stream.ID); err != nil {
		return err
	}
	if t.lease.first && t.epoch > 1 {
		// NATS has lost its data, and with it a lease that may still be running.
		if err := sleep(ctx, leaseTime); err != nil {
			return err
		}
	}
	if err := t.writer.Settle(ctx); err != nil {
		return err
	}
	if t.sealing.heads, err = t.Queue.Heads(ctx, t.lease.lane); err != nil {
		return err
	}
	return t.openAccounts(ctx)
}

func (t *term) work(ctx context.Context, stop <-chan struct{}, messages <-chan queue.Message) error {
	chores := time.NewTicker(choreTime)
	defer chores.Stop()
	// Once told to stop, the lane ends at the first chores with nothing to read.
	stopping, busy := false, false
	for {
		var err error
		select {
		case message := <-messages:
			busy, err = true, t.take(ctx, message)
		case <-t.batch.due:
			err = t.flush(ctx)
		case copyErr := <-t.moving.copied():
			err = t.finishMove(ctx, copyErr)
		case <-stop:
			stop, stopping, busy = nil, true, true
		case <-chores.C:
			if stopping && !busy && !t.batch.more {
				return t.end(ctx)
			}
			busy, err = false, t.doChores(ctx)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

func (t *term) end(ctx context.Context) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	if err := t.sealWaiting(ctx, 1); err != nil {
		return err
	}
	return errors.Join(errStopped, t.lease.stream.Purge(ctx, t.lease.lane, t.lease.done()))
}

func (t *term) doChores(ctx context.Context) error {
	if err := t.sealIfDue(ctx); err != nil {
		return err
	}
	if time.Now().Before(t.reviewAt) {
		return nil
	}
	t.reviewAt = time.Now().Add(reviewTime)
	return t.review(ctx)
}

// review looks for tenants that the clock or the plans have left behind.
func (t *term) review(ctx context.Context) error {
	var halted int
	var moveAge, unsealedAge time.Duration
	for _, a := range t.accounts {
		if a.halted != "" {
			halted++
		}
		if a.record.Moving() {
			moveAge = max(moveAge, t.Now().Sub(a.record.Layout.WaitingSince))
		}
		if err := t.reconcile(ctx, a); err != nil {
			return err
		}
	}
	if t.sealing.leaves > 0 {
		unsealedAge = time.Since(t.sealing.since)
	}
	t.report(halted, moveAge, unsealedAge)
	if err := t.startMove(ctx); err != nil {
		return err
	}
	return t.dropOldGenerations(ctx)
}

func (t *term) report(halted int, moveAge, unsealedAge time.Duration) {
	lane := strconv.Itoa(t.lease.lane)
	t.Metrics.HaltedChains.WithLabelValues(lane).Set(float64(halted))
	t.Metrics.MoveAge.WithLabelValues(lane).Set(moveAge.Seconds())
	t.Metrics.UnsealedAge.WithLabelValues(lane).Set(unsealedAge.Seconds())
}

// stored returns the position through which every event is stored.
func (t *term) stored() position.Position { return position.Through(t.epoch, t.lease.done()) }
