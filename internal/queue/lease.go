package queue

import (
	"context"
	"strconv"
	"time"

	"github.com/annals-io/annals/internal/event"
)

// Lease says who works a lane, and how far the work has come.
type Lease struct {
	// Until is when the holder's right to start a write ends, by ClickHouse's clock.
	Until  event.Time `json:"until"`
	Holder string     `json:"holder"`
	Progress
	// Claimed is the last message of which anything may be in ClickHouse. It is
	// recorded first, so a database that is ahead of it shows that NATS went back.
	Claimed Mark `json:"claimed"`
	// Inherited is the last sequence that was queued before the epoch began.
	// Messages up to it may have been stored under an earlier one.
	Inherited uint64 `json:"inherited,omitempty"`

	// AdvancedAt is when Done last rose. Trouble is why the last session failed, if
	// it has not risen since. Anyone may be shown it.
	AdvancedAt time.Time `json:"advancedAt,omitzero"`
	Trouble    string    `json:"trouble,omitempty"`

	// Revision is 0 for a lane that never had a lease.
	Revision uint64 `json:"-"`
}

// Damaged reports a lease that was deleted or overwritten. It says nothing else.
func (l Lease) Damaged() bool { return l.Revision != 0 && l.Holder == "" }

// FromFirstRelease reports a lease on a stream that has neither an epoch nor a claim.
func (l Lease) FromFirstRelease(s Stream) bool { return l.Stream == s.ID && l.Epoch == 0 }

func leaseKey(lane int) string { return "lease." + strconv.Itoa(lane) }

// Lease returns a lane's lease.
func (q *Queue) Lease(ctx context.Context, lane int) (lease Lease, err error) {
	revision, intact, err := q.get(ctx, leaseKey(lane), &lease)
	if !intact || lease.Holder == "" {
		lease = Lease{}
	}
	lease.Revision = revision
	return lease, err
}

// Leases returns the lease of every lane.
func (q *Queue) Leases(ctx context.Context) (leases [Lanes]Lease, err error) {
	for lane := 0; lane < Lanes && err == nil; lane++ {
		leases[lane], err = q.Lease(ctx, lane)
	}
	return leases, err
}

// SwapLease stores a lease if nobody has changed it since its Revision.
func (q *Queue) SwapLease(ctx context.Context, lane int, lease Lease) (_ Lease, err error) {
	lease.Revision, err = q.swap(ctx, leaseKey(lane), lease, lease.Revision)
	return lease, err
}
