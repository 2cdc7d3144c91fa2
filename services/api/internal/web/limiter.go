package api

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// turns bounds how much each tenant does at once, so that none starves another.
type turns struct {
	size int64
	what string

	mutex sync.Mutex
	lines map[tenant.ID]*line
}

type line struct {
	*semaphore.Weighted
	users int
}

func newTurns(size int64, what string) *turns {
	return &turns{size: size, what: what, lines: map[tenant.ID]*line{}}
}

// take waits a while for a turn, which the caller ends by calling done.
func (t *turns) take(ctx context.Context, id tenant.ID, weight int64) (done func(), err error) {
	l := t.join(id, 1)
	ctx, cancel := context.WithTimeout(ctx, limits.TurnTime)
	defer cancel()
	if l.Acquire(ctx, weight) != nil {
		t.join(id, -1)
		return nil, tooManyRequests.f("too many %s are running at once; try again when one has ended", t.what)
	}
	return func() {
		l.Release(weight)
		t.join(id, -1)
	}, nil
}

// join counts a line's users, so that an idle tenant takes no memory.
func (t *turns) join(id tenant.ID, users int) *line {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	l := t.lines[id]
	if l == nil {
		l = &line{Weighted: semaphore.NewWeighted(t.size)}
		t.lines[id] = l
	}
	if l.users += users; l.users == 0 {
		delete(t.lines, id)
	}
	return l
}
