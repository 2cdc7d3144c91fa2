package read

import (
	"context"
	"slices"
	"sync"

	"github.com/annals-io/annals/internal/tenant"
)

// Turns bounds the reads that run at once, so that ClickHouse keeps time for
// writes and merges. Tenants that wait are served in rotation.
type Turns struct {
	// perTenant leaves a turn for the others, however slow one tenant's reads are.
	perTenant int

	mutex   sync.Mutex
	free    int
	running map[tenant.ID]int
	waiting map[tenant.ID][]chan struct{}
	// rotation holds the tenants that wait, the next one first.
	rotation []tenant.ID
}

// NewTurns lets so many reads run at once.
func NewTurns(count int) *Turns {
	return &Turns{perTenant: max(count-1, 1), free: count, running: map[tenant.ID]int{}, waiting: map[tenant.ID][]chan struct{}{}}
}

// Take waits for a turn until ctx ends. The caller ends it by calling done.
func (t *Turns) Take(ctx context.Context, id tenant.ID) (done func(), err error) {
	granted := make(chan struct{})
	t.change(func() {
		if len(t.waiting[id]) == 0 {
			t.rotation = append(t.rotation, id)
		}
		t.waiting[id] = append(t.waiting[id], granted)
	})
	done = func() { t.change(func() { t.leave(id, granted) }) }
	select {
	case <-granted:
		return done, nil
	case <-ctx.Done():
		done()
		return nil, ctx.Err()
	}
}

// change makes an edit, and then hands out the turns that are free.
func (t *Turns) change(edit func()) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	edit()
	for t.free > 0 {
		next := slices.IndexFunc(t.rotation, func(id tenant.ID) bool { return t.running[id] < t.perTenant })
		if next < 0 {
			return
		}
		id := t.rotation[next]
		close(t.waiting[id][0])
		t.free--
		t.running[id]++
		t.rotation = append(slices.Delete(t.rotation, next, next+1), id)
		t.stopWaiting(id, 0)
	}
}

// leave gives back a read's turn, or its place if it has none yet.
func (t *Turns) leave(id tenant.ID, granted chan struct{}) {
	if place := slices.Index(t.waiting[id], granted); place >= 0 {
		t.stopWaiting(id, place)
		return
	}
	t.free++
	t.running[id]--
	if t.running[id] == 0 {
		delete(t.running, id)
	}
}

func (t *Turns) stopWaiting(id tenant.ID, place int) {
	t.waiting[id] = slices.Delete(t.waiting[id], place, place+1)
	if len(t.waiting[id]) == 0 {
		delete(t.waiting, id)
		t.rotation = slices.DeleteFunc(t.rotation, func(other tenant.ID) bool { return other == id })
	}
}
