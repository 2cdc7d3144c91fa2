package lane

import (
	"time"

	"github.com/annals-io/annals/internal/queue"
)

// quietTime is how long a draining lane waits for another message.
const quietTime = 100 * time.Millisecond

// state is what a session is trying to do.
type state int

const (
	// working reads and stores, with pauses between batches.
	working state = iota
	// draining stores all that is queued, with no pauses, and then ends. The process is stopping.
	draining
	// handingOver stores only what it has read, and leaves the rest to another collector.
	handingOver
)

// phase is a session's state, with what it takes to know when the session may end.
type phase struct {
	state state
	// backlog says that more messages waited behind the last one read.
	backlog bool
	// activeAt is when the last message came, or the state last changed.
	activeAt time.Time
}

// enter never goes back to an earlier state.
func (p *phase) enter(next state) { p.state, p.activeAt = max(p.state, next), time.Now() }

func (p *phase) received(m queue.Message) { p.backlog, p.activeAt = !m.Last, time.Now() }

// doneReading reports whether the session may end once its batches are stored.
func (p *phase) doneReading() bool {
	return p.state == handingOver || p.state == draining && !p.backlog && time.Since(p.activeAt) >= quietTime
}
