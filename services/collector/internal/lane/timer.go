package lane

import (
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/services/collector/internal/intake"
)

const (
	// Small batches make many parts, and merging those costs more than inserting.
	// So the lanes share their memory, and a busy one can use most of it.
	maxSharedBytes = 56 << 20
	maxBatchBytes  = 40 << 20
	minBatchBytes  = 6 << 20
	// After a batch the lane pauses for pauseFactor times as long as that took, up
	// to busyPause, unless the next one fills. After busyMessages it takes all of
	// busyPause. So an idle lane answers at once, and a busy one makes few parts.
	pauseFactor  = 3
	busyMessages = 64
	busyPause    = 400 * time.Millisecond
	// Each further partition of a batch lengthens the pause, since its parts must
	// come no faster than they are merged.
	pausePerPartition = 1200 * time.Millisecond
	maxPartitions     = 4
	// maxFillTime is how long a batch may go on filling from a backlog.
	maxFillTime = 3 * time.Second
)

// batchTimer decides when a lane's batch is stored.
type batchTimer struct {
	// sharedBytes counts the batches of all lanes, and bytes is this one's share.
	sharedBytes *atomic.Int64
	bytes       int
	// caughtUp says that the batch has held all there was, at some moment.
	caughtUp   bool
	due        <-chan time.Time
	pauseUntil time.Time
}

// added notes a batch's latest message, and reports whether the batch is full.
func (t *batchTimer) added(b *intake.Batch, m queue.Message) bool {
	crowded := t.sharedBytes.Add(int64(b.Bytes()-t.bytes)) >= maxSharedBytes
	t.bytes = b.Bytes()
	if m.Last && !t.caughtUp {
		t.due, t.caughtUp = time.After(time.Until(t.pauseUntil)), true
	} else if b.Messages == 1 {
		t.due = time.After(maxFillTime)
	}
	return t.bytes >= maxBatchBytes || crowded && t.bytes >= minBatchBytes
}

// stored starts the pause after a batch.
func (t *batchTimer) stored(b *intake.Batch, took time.Duration, partitions int) {
	n := time.Duration(min(max(partitions, 1), maxPartitions))
	pause := min(n*pauseFactor*took, busyPause+(n-1)*pausePerPartition)
	if b.Messages >= busyMessages {
		pause = max(pause, busyPause)
	}
	t.reset()
	t.pauseUntil = time.Now().Add(pause)
}

func (t *batchTimer) reset() {
	t.sharedBytes.Add(-int64(t.bytes))
	*t = batchTimer{sharedBytes: t.sharedBytes}
}
