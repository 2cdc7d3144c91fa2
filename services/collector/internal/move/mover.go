package lane

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/move"
)

const (
	// readerDelay lets every API learn that a tenant is moving before it flips.
	readerDelay = tenant.CacheTime + 100*time.Millisecond
	// moveRetryTime follows a move that failed.
	moveRetryTime = 10 * time.Second
)

// moving is the one move that runs beside a lane's work.
type moving struct {
	*move.Move
	account *account
	cancel  context.CancelFunc
	result  chan error
}

// copied yields once the bulk of the rows is copied. With no move it never does.
func (m *moving) copied() <-chan error {
	if m == nil {
		return nil
	}
	return m.result
}

// startMove takes the tenant that has waited longest.
func (t *term) startMove(ctx context.Context) error {
	if t.moving != nil {
		return nil
	}
	var next *account
	for _, a := range t.accounts {
		if a.record.Moving() && time.Now().After(a.moveAt) && (next == nil || a.record.Layout.WaitingSince.Before(next.record.Layout.WaitingSince)) {
			next = a
		}
	}
	if next == nil {
		return nil
	}
	// Each attempt has a generation of its own, so that none builds on half a copy.
	next.record.Layout.Target = max(next.record.Layout.Target, next.record.Layout.Generation) + 1
	if err := t.save(ctx, next); err != nil {
		return err
	}
	failpoint.Reach("move-claimed")
	ctx, cancel := context.WithCancel(ctx)
	m := &moving{Move: move.New(t.Store, next.record, t.Now), account: next, cancel: cancel, result: make(chan error, 1)}
	go func() { m.result <- m.Run(ctx, t.stored) }()
	t.moving = m
	return nil
}

// finishMove holds the lane up for the last rows, and flips the registry.
func (t *term) finishMove(ctx context.Context, err error) error {
	m, a := t.moving, t.moving.account
	m.cancel()
	t.moving = nil
	failpoint.Reach("move-copied")
	var layout tenant.Layout
	if err == nil {
		bounded, cancel := context.WithTimeout(ctx, storeTime)
		defer cancel()
		layout, err = m.Finish(bounded, t.stored())
	}
	if err != nil {
		if a.moveAt = time.Now().Add(moveRetryTime); ctx.Err() == nil {
			t.Log.Warn("a move failed and will start again", "tenant", a.record.ID, "error", err)
		}
		return nil
	}
	failpoint.Reach("move-checked")
	layout.Restored = a.record.Layout.Restored
	a.record.Layout = layout
	if err := t.save(ctx, a); err != nil {
		return err
	}
	failpoint.Reach("move-flipped")
	return t.startMove(ctx)
}

func (t *term) abandonMove() {
	if t.moving != nil {
		t.moving.cancel()
		t.moving = nil
	}
}

// dropOldGenerations deletes what moves left behind. It waits until one is well
// overdue, so that a single statement serves many tenants.
func (t *term) dropOldGenerations(ctx context.Context) error {
	var (
		due     []*account
		records []tenant.Record
		overdue bool
	)
	for _, a := range t.accounts {
		flippedAt := a.record.Layout.FlippedAt
		if age := t.Now().Sub(flippedAt); !flippedAt.IsZero() && age >= t.DropDelay {
			due, records, overdue = append(due, a), append(records, a.record), overdue || age >= 2*t.DropDelay
		}
	}
	if !overdue {
		return nil
	}
	if err := t.Store.DropOldGenerations(ctx, records); err != nil {
		return err
	}
	failpoint.Reach("move-dropped")
	for _, a := range due {
		a.record.Layout.FlippedAt = time.Time{}
	}
	return t.save(ctx, due...)
}
