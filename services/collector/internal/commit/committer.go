// Package commit does a collector's inserts. Each insert makes a part in ClickHouse, and small parts
// are costly to merge and to read, so the lanes share their inserts and pause between them.
package commit

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// Track is one of the two ways in which a lane's events reach ClickHouse.
type Track int

const (
	// Live is for ordinary traffic.
	Live Track = iota
	// Slow is for tenants whose events would hold up the others.
	Slow
	// Tracks is how many there are.
	Tracks
)

// The longest that a pause may delay an event on each track.
const (
	maxLivePause = 900 * time.Millisecond
	maxSlowPause = 4 * time.Second
)

// Committer writes for all of a process's lanes that have the same shards. Calls that arrive
// together share one insert, and fail together. Each returns nil once its rows are fsynced.
//
// A call ends with its context, which a lane cancels when its lease ends, and an insert ends at a
// deadline of its own. ClickHouse refuses an insert that starts after any of its leases has run out.
type Committer struct {
	events  [Tracks]group[store.Row]
	changes group[Changes]
	seals   group[store.Sealed]
}

// Changes are the writes that change tenants. They are made in the order of the fields,
// so that a change is in the log and sealed before its record puts it in force.
type Changes struct {
	Events  []store.Row
	Seals   []store.Sealed
	Records []*tenant.Record
}

// New returns the Committer for some shards.
func New(shards *conn.Shards) *Committer {
	tables, tenants := store.New(shards), registry.New(shards)
	return &Committer{
		events: [Tracks]group[store.Row]{
			Live: {write: tables.Events.Insert, cost: costOfEvents, maxPause: maxLivePause},
			Slow: {write: tables.Events.Insert, cost: costOfEvents, maxPause: maxSlowPause},
		},
		seals: group[store.Sealed]{write: tables.Seals.Insert, cost: func(seals []store.Sealed) time.Duration { return Cost(1, len(seals)) }},
		changes: group[Changes]{cost: costOfChanges, write: func(ctx context.Context, w *conn.Writer, all []Changes) error {
			return merge(all).write(ctx, w, tables, tenants)
		}},
	}
}

// Events inserts a lane's events.
func (c *Committer) Events(ctx context.Context, w *conn.Writer, track Track, rows []store.Row) error {
	return c.events[track].commit(ctx, w, rows)
}

// Changes makes a lane's changes.
func (c *Committer) Changes(ctx context.Context, w *conn.Writer, changes Changes) error {
	return c.changes.commit(ctx, w, []Changes{changes})
}

// Seals inserts a lane's seals.
func (c *Committer) Seals(ctx context.Context, w *conn.Writer, seals []store.Sealed) error {
	return c.seals.commit(ctx, w, seals)
}

// NextAt returns the time until which a lane should go on filling its batch of events.
func (c *Committer) NextAt(track Track) time.Time { return c.events[track].next() }

// NextChangesAt is NextAt for a batch that has only commands.
func (c *Committer) NextChangesAt() time.Time { return c.changes.next() }

func merge(all []Changes) (merged Changes) {
	for _, c := range all {
		merged = Changes{append(merged.Events, c.Events...), append(merged.Seals, c.Seals...), append(merged.Records, c.Records...)}
	}
	return merged
}

func (c Changes) write(ctx context.Context, w *conn.Writer, tables *store.Store, tenants *registry.Registry) error {
	if len(c.Events) > 0 {
		if err := tables.Events.Insert(ctx, w, c.Events); err != nil {
			return err
		}
		failpoint.Reach("change-recorded")
	}
	if len(c.Seals) > 0 {
		if err := tables.Seals.Insert(ctx, w, c.Seals); err != nil {
			return err
		}
		failpoint.Reach("change-sealed")
	}
	return tenants.Save(ctx, w, c.Records)
}
