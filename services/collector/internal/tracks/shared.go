package tracks

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
)

const (
	// The longest that the rule of pauses delays an event, on each track.
	maxLivePause = 900 * time.Millisecond
	maxSlowPause = 4 * time.Second
)

// Memory counts the bytes in the batches of a process.
type Memory struct{ atomic.Int64 }

// Shared is what lanes that write together have in common: for each track one insert and one pace.
type Shared struct {
	bytes   *Memory
	pacers  [count]pacer
	inserts [count]conn.Group[store.Row]
	rounds  rounds
}

// NewShared returns what such lanes share, for inserts that write does.
func NewShared(memory *Memory, write func(context.Context, *conn.Writer, []store.Row) error) *Shared {
	s := &Shared{bytes: memory}
	s.pacers[Live].maxPause, s.pacers[Slow].maxPause = maxLivePause, maxSlowPause
	for track := range count {
		s.inserts[track].Linger = s.pacers[track].linger
		s.inserts[track].Write = func(ctx context.Context, w *conn.Writer, rows []store.Row) error {
			defer s.pacers[track].spend(rows)()
			return write(ctx, w, rows)
		}
	}
	return s
}

// CommandingLanes returns how many lanes are carrying out commands together.
func (s *Shared) CommandingLanes() int { return s.rounds.size() }

// Insert returns a lane's way into the inserts of a track.
func (s *Shared) Insert(track Track, w *conn.Writer) conn.Insert[store.Row] {
	return s.inserts[track].For(w)
}
