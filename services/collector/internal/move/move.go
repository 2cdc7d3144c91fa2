// Package move copies a tenant's rows into a new generation, whose TTL follows
// the tenant's new retention, and from which erasures have taken their part. Until
// the lane switches the tenant to the copy, no read sees the copy, so a move can stop at any point.
// A later one goes on from there or, if it erases, starts over.
package move

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/erasing"
)

const (
	// maxLastEvents is about what a lane can copy without holding up its tenants.
	maxLastEvents = 20_000
	maxRounds     = 10
)

var (
	// errCopyDiffers says that a copy cannot be completed, and must be made anew.
	errCopyDiffers = errors.New("the copy differs from the stored events")
	// errAbandonedCopy lasts until ClickHouse has deleted an abandoned copy.
	errAbandonedCopy  = errors.New("an abandoned copy is still on disk")
	errBackupStarting = errors.New("a backup is starting")
)

// move is one attempt, into the generation that its record has claimed.
type move struct {
	config Config
	record tenant.Record
	// pass is nil unless the move applies erasures.
	pass *erasing.Pass
	// copied is the position through which the copy is known to be whole.
	copied position.Position
}

func (m *move) rows() store.Move { return m.config.Store.Events.Move(m.record, m.config.Now()) }

// run copies beside the lane's work, until little is left. So that a tenant never
// has more than one unfinished copy, it first waits for any other to be deleted,
// and with dropAbandoned asks for that.
func (m *move) run(ctx context.Context, dropAbandoned bool) error {
	rows := m.rows()
	// An attempt that failed may have left a statement running.
	if err := rows.StopCopies(ctx, m.config.Writer); err != nil {
		return err
	}
	if left, err := rows.HasAbandonedCopy(ctx); err != nil {
		return err
	} else if left && dropAbandoned {
		return cmp.Or(rows.DropAbandonedCopies(ctx), errAbandonedCopy)
	} else if left {
		return errAbandonedCopy
	}
	if m.pass != nil {
		if err := m.pass.Run(ctx); err != nil {
			return err
		}
	}
	for range maxRounds {
		if count, err := m.catchUp(ctx, m.config.Stored()); err != nil || count < maxLastEvents {
			return err
		}
	}
	return nil
}

func (m *move) checkMaySwitch(ctx context.Context) error {
	wait, err := m.rows().MustWait(ctx)
	if wait {
		return errBackupStarting
	}
	return err
}

// awaitBackup keeps the copy up to date until the tenant may switch to it.
func (m *move) awaitBackup(ctx context.Context) error {
	const pause = 250 * time.Millisecond
	for ; ; time.Sleep(pause) {
		if _, err := m.catchUp(ctx, m.config.Stored()); err != nil {
			return err
		}
		if err := m.checkMaySwitch(ctx); !errors.Is(err, errBackupStarting) {
			return err
		}
	}
}

// catchUp copies what the copy lacks through a position, and returns about how
// many events that was.
func (m *move) catchUp(ctx context.Context, last position.Position) (count uint64, err error) {
	if last == m.copied {
		return 0, nil
	}
	rows := m.rows().Between(m.copied, last)
	days, err := rows.Checksums(ctx)
	if err != nil {
		return 0, err
	}
	// Oldest first, since those rows are nearest to their old TTL.
	for _, step := range plan(days, m.record.Policy.Keep()) {
		if err := rows.Copy(ctx, m.config.Writer, step.Span, step.expiresOn); err != nil {
			return 0, err
		}
		failpoint.Reach("move-copying")
		count += step.events
	}
	if count > 0 {
		if days, err = rows.Checksums(ctx); err != nil {
			return 0, err
		}
	}
	for _, day := range days {
		if day.Original != day.Copied {
			return 0, fmt.Errorf("%w: on %s it has %d of %d", errCopyDiffers, day.Day, day.Copied.Count, day.Original.Count)
		}
	}
	m.copied = last
	return count, nil
}

// step is days that one statement copies.
type step struct {
	filter.Span
	expiresOn retention.Day
	events    uint64
}

// plan leaves out the days that are whole, and joins untouched ones that share a
// partition. A day that is partly copied goes alone, which bounds the memory that takes.
func plan(days []store.DayChecksums, keep retention.Period) (steps []step) {
	joinable := false
	for _, day := range days {
		if day.Original == day.Copied {
			joinable = false
			continue
		}
		next := step{
			Span:      filter.Span{From: event.StartOf(day.Day), To: event.StartOf(day.Day+1) - 1},
			expiresOn: keep.ExpiresOn(day.Day), events: day.Original.Count,
		}
		untouched := day.Copied.Count == 0
		if last := len(steps) - 1; joinable && untouched && steps[last].expiresOn == next.expiresOn {
			steps[last].To = next.To
			steps[last].events += next.events
		} else {
			steps = append(steps, next)
		}
		joinable = untouched
	}
	return steps
}
