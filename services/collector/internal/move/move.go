// Package move copies a tenant's rows into a new generation, whose TTL follows
// the tenant's new retention. Until the lane flips the registry no read sees the
// copy, so a move can be abandoned at any point.
package move

import (
	"context"
	"fmt"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	// maxLastEvents is about what a lane can copy without holding up its tenants.
	maxLastEvents = 20_000
	maxRounds     = 10
)

// Move is one attempt, into the generation that its record's layout targets.
type Move struct {
	store  *store.Store
	record tenant.Record
	now    func() time.Time
	copied position.Position
}

// New prepares a move. The record's Target must be saved, and never used before.
func New(s *store.Store, record tenant.Record, now func() time.Time) *Move {
	return &Move{store: s, record: record, now: now}
}

// Serves reports whether the move still leads to where a policy wants the rows.
func (m *Move) Serves(policy tenant.Policy) bool {
	started := m.record.Policy
	return policy.Keep() == started.Keep() && lastFloor(policy) == lastFloor(started)
}

func lastFloor(policy tenant.Policy) (last tenant.Floor) {
	if n := len(policy.Floors); n > 0 {
		last = policy.Floors[n-1]
	}
	return last
}

// Run copies beside the lane's work, until little is left for Finish. stored
// returns the position through which the lane has stored events.
func (m *Move) Run(ctx context.Context, stored func() position.Position) error {
	for range maxRounds {
		if count, err := m.copyThrough(ctx, stored()); err != nil || count < maxLastEvents {
			return err
		}
	}
	return nil
}

// Finish copies the rest, while the lane stores nothing, and returns the layout
// that makes the copy the one that counts.
func (m *Move) Finish(ctx context.Context, stored position.Position) (tenant.Layout, error) {
	_, err := m.copyThrough(ctx, stored)
	layout := m.record.Layout
	layout.Generation, layout.Keep, layout.Position = layout.Target, m.record.Policy.Keep(), m.record.Policy.Position
	layout.WaitingSince, layout.FlippedAt = time.Time{}, m.now().UTC()
	return layout, err
}

// copyThrough goes oldest first, since those rows are nearest to their old TTL.
func (m *Move) copyThrough(ctx context.Context, last position.Position) (uint64, error) {
	if last == m.copied {
		return 0, nil
	}
	log, keep := m.store.Movable(m.record, m.now()).After(m.copied).Through(last), m.record.Policy.Keep()
	days, err := log.Days(ctx)
	if err != nil || len(days) == 0 {
		return 0, err
	}
	for len(days) > 0 {
		expiresOn, n := keep.ExpiresOn(days[0]), 1
		for n < len(days) && keep.ExpiresOn(days[n]) == expiresOn {
			n++
		}
		span := filter.Span{From: event.StartOf(days[0]), To: event.StartOf(days[n-1]+1) - 1}
		if err := log.Copy(ctx, span, expiresOn); err != nil {
			return 0, err
		}
		failpoint.Reach("move-copying")
		days = days[n:]
	}
	original, copied, err := log.Checksums(ctx)
	if err != nil {
		return 0, err
	}
	if original != copied {
		return 0, fmt.Errorf("the copy of %d events differs from the %d that are stored", copied.Count, original.Count)
	}
	m.copied = last
	return copied.Count, nil
}
