package lane

import (
	"fmt"
	"sync"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/share"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// Process is what all the lanes of a collector have in common.
type Process struct {
	queue  *queue.Queue
	share  *share.Share
	memory tracks.Memory

	mutex    sync.Mutex
	byShards map[string]shardGroup
}

// NewProcess returns the Process of a collector with a share of the lanes.
func NewProcess(config Config, own *share.Share) *Process {
	return &Process{queue: config.Queue, share: own, byShards: map[string]shardGroup{}}
}

// shardGroup serves the lanes that have the same shards. Others have their own, so a shard that fails holds up only its own lanes.
type shardGroup struct {
	pairs     *pairing.Keeper
	committer *commit.Committer
}

func (p *Process) groupOf(shards *conn.Shards) shardGroup {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	key := fmt.Sprint(shards.Numbers(), " of ", len(shards.Known()))
	if _, found := p.byShards[key]; !found {
		p.byShards[key] = shardGroup{pairing.NewKeeper(p.queue, shards), commit.New(shards)}
	}
	return p.byShards[key]
}
