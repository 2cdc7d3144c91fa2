package lane

import (
	"fmt"
	"sync"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/share"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// Process is what all the lanes of a collector have in common.
type Process struct {
	queue  *queue.Queue
	share  *share.Share
	memory tracks.Memory

	mutex    sync.Mutex
	byShards map[string]*shared
}

// NewProcess returns that of a collector with a share of the lanes.
func NewProcess(config Config, own *share.Share) *Process {
	return &Process{queue: config.Queue, share: own, byShards: map[string]*shared{}}
}

// shared is what those lanes have in common that have the same shards. Above all that is
// their inserts, since each makes a part. So a shard that fails takes no other lane with it.
type shared struct {
	pairs  *pairing.Keeper
	tracks *tracks.Shared
	// The events that record commands wait for no pause, and behind no batch.
	ownEvents conn.Group[store.Row]
	seals     conn.Group[store.Sealed]
	records   conn.Group[*tenant.Record]
}

func (p *Process) sharedOn(database *conn.Cluster) *shared {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	key := fmt.Sprint(database.Numbers(), " of ", len(database.Known()))
	if p.byShards[key] == nil {
		events := store.New(database)
		s := &shared{pairs: pairing.NewKeeper(p.queue, database), tracks: tracks.NewShared(&p.memory, events.InsertEvents)}
		s.ownEvents.Write, s.seals.Write, s.records.Write = events.InsertEvents, events.InsertSeals, registry.New(database).Save
		s.ownEvents.Expected, s.seals.Expected, s.records.Expected = s.tracks.CommandingLanes, s.tracks.CommandingLanes, s.tracks.CommandingLanes
		p.byShards[key] = s
	}
	return p.byShards[key]
}
