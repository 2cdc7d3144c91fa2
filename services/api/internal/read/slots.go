package read

import (
	"context"
	"slices"
	"sync"

	"github.com/annals-io/annals/internal/tenant"
)

// Slots gives each shard its own limit on reads, so that one which hangs holds up no other's tenants.
type Slots struct {
	PerShard int
	shards   sync.Map
}

// On returns the slots of a shard.
func (s *Slots) On(shard int) *ShardSlots {
	slots, _ := s.shards.LoadOrStore(shard, newShardSlots(s.PerShard))
	return slots.(*ShardSlots)
}

// ShardSlots bounds the reads that run at once on one shard, so that ClickHouse keeps time for
// writes and merges. Tenants that wait are served in rotation.
type ShardSlots struct {
	// perTenant leaves a slot for the others, however slow one tenant's reads are.
	perTenant int

	mutex   sync.Mutex
	free    int
	running map[tenant.ID]int
	waiting map[tenant.ID][]chan struct{}
	// rotation holds the tenants that wait, the next one first.
	rotation []tenant.ID
}

// newShardSlots lets so many reads run at once.
func newShardSlots(count int) *ShardSlots {
	return &ShardSlots{perTenant: max(count-1, 1), free: count, running: map[tenant.ID]int{}, waiting: map[tenant.ID][]chan struct{}{}}
}

// Take waits for a slot until ctx ends. The caller ends it by calling done.
func (t *ShardSlots) Take(ctx context.Context, id tenant.ID) (done func(), err error) {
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

// change makes an edit, and then hands out the slots that are free.
func (t *ShardSlots) change(edit func()) {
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

// leave gives back a read's slot, or its place if it has none yet.
func (t *ShardSlots) leave(id tenant.ID, granted chan struct{}) {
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

func (t *ShardSlots) stopWaiting(id tenant.ID, place int) {
	t.waiting[id] = slices.Delete(t.waiting[id], place, place+1)
	if len(t.waiting[id]) == 0 {
		delete(t.waiting, id)
		t.rotation = slices.DeleteFunc(t.rotation, func(other tenant.ID) bool { return other == id })
	}
}
