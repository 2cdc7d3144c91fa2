// Package tracks decides which of a lane's messages are stored together, and when.
//
// A lane has two tracks, and on each one batch fills while another is stored. A
// tenant whose events would hold the others up, by their number or by the
// partitions that they span, goes to the slow track until that has stored them
// all. So each tenant's messages stay in order, and the others overtake it.
package tracks

import (
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/intake"
)

const (
	// maxLiveCost is the most that one tenant may add to a batch on the live track.
	maxLiveCost = 300 * time.Millisecond
	// A batch of fullBytes waits out no pause. On the slow track it also has its
	// sender held back, and may go on to twice that before the lane stops reading.
	fullBytes = 20 << 20
	// Once all lanes hold maxSharedBytes, a batch is full at minFullBytes.
	maxSharedBytes = 96 << 20
	minFullBytes   = 2 << 20
	// activeTime is how long a lane counts as storing after a batch, and as crowded
	// after another tenant's event. It must outlast a full batch on an overloaded
	// server, or a flood would be let loose just when it does most harm.
	activeTime = 30 * time.Second
)

// Memory counts the bytes in the batches of all lanes of a process.
type Memory struct{ atomic.Int64 }

// Tracks holds the batches of one lane.
type Tracks struct {
	committer *commit.Committer
	memory    *Memory
	// bytes is this lane's part of memory.
	bytes   int
	filling [commit.Tracks]*intake.Batch
	// storing holds only the sequences and tenants, since a job changes its batch.
	storing [commit.Tracks]summary
	// next is a message that must wait for the live batch, as it follows a command there.
	next *intake.Batch
	// caughtUp says that the live batch has reached the end of the lane's messages at some moment.
	caughtUp bool
	// passed is the last message that the live track has stored.
	passed                 uint64
	storedAt, liveEventsAt time.Time
}

type summary struct {
	first, last uint64
	bytes       int
	tenants     map[tenant.ID]bool
}

// New returns the empty tracks of a lane that is stored through a sequence.
func New(committer *commit.Committer, memory *Memory, done uint64) *Tracks {
	return &Tracks{committer: committer, memory: memory, filling: [commit.Tracks]*intake.Batch{{}, {}}, passed: done}
}

// WantsMore reports whether there is room to Add a message.
func (t *Tracks) WantsMore() bool {
	return !t.full(commit.Live) && t.filling[commit.Slow].Bytes() < 2*fullBytes
}

// Add takes the batch of the lane's next message. last says that none waits behind it.
func (t *Tracks) Add(message *intake.Batch, last bool) {
	if t.filling[commit.Live].CanAppend(message) {
		t.filling[commit.Live].Append(message)
	} else {
		t.next = message
	}
	t.caughtUp = t.caughtUp || last
	t.account()
}

func (t *Tracks) full(track commit.Track) bool {
	bytes := t.filling[track].Bytes()
	return track == commit.Live && t.next != nil || bytes >= fullBytes || bytes >= minFullBytes && t.memory.Load() >= maxSharedBytes
}

func (t *Tracks) account() {
	bytes := 0
	for track := range commit.Tracks {
		bytes += t.filling[track].Bytes() + t.storing[track].bytes
	}
	t.memory.Add(int64(bytes - t.bytes))
	t.bytes = bytes
}

// Due returns a track's batch, and how long it must still pause. It returns nil
// while the track waits for something else: a message, or a batch to be stored.
func (t *Tracks) Due(track commit.Track, hurry bool) (*intake.Batch, time.Duration) {
	b := t.filling[track]
	switch {
	case b.Empty(), t.storing[track].first != 0, track == commit.Live && !t.filling[commit.Slow].CanAppend(b):
		return nil, 0
	case hurry, t.full(track), !t.WantsMore(), track == commit.Slow && len(b.Commands) > 0:
		return b, 0
	case track == commit.Live && !t.caughtUp:
		return nil, 0
	case b.Events.Len() == 0:
		return b, time.Until(t.committer.NextChangesAt())
	}
	return b, time.Until(t.committer.NextAt(track))
}

// Start returns what is to be stored of a track's due batch. partitionOf gives
// the partition of a tenant's day.
func (t *Tracks) Start(track commit.Track, partitionOf func(tenant.ID, retention.Day) retention.Day) *intake.Batch {
	b := t.filling[track]
	t.filling[track] = new(intake.Batch)
	if track == commit.Live {
		if slow := t.slowTenants(b, partitionOf); len(slow) > 0 {
			t.filling[commit.Slow].Append(b.Take(slow))
		}
		if b.Events.Len() > 0 {
			t.liveEventsAt = time.Now()
		}
		// A message that had to wait was the last one read, so nothing may be behind it.
		t.caughtUp = t.next != nil
		if t.next != nil {
			t.filling[commit.Live], t.next = t.next, nil
		}
	}
	t.storing[track] = summary{first: b.First, last: b.Last.Sequence, bytes: b.Bytes(), tenants: map[tenant.ID]bool{}}
	for _, id := range b.Tenants() {
		t.storing[track].tenants[id] = true
	}
	t.account()
	return b
}

// slowTenants returns the tenants of a live batch that are on the slow track, or belong there.
func (t *Tracks) slowTenants(b *intake.Batch, partitionOf func(tenant.ID, retention.Day) retention.Day) map[tenant.ID]bool {
	slow := costlyTenants(&b.Events, partitionOf)
	for _, id := range b.Tenants() {
		if t.filling[commit.Slow].Has(id) || t.storing[commit.Slow].tenants[id] {
			slow[id] = true
		}
	}
	return slow
}

// Finish notes that the batch which a track started is stored.
func (t *Tracks) Finish(track commit.Track) {
	if track == commit.Live {
		t.passed = t.storing[commit.Live].last
	}
	t.storing[track], t.storedAt = summary{}, time.Now()
	t.account()
}

// Close gives back the lane's share of the memory.
func (t *Tracks) Close() {
	t.memory.Add(-int64(t.bytes))
}
