package queue

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Lease says who works a lane, and how far the work has come.
type Lease struct {
	// Until is when the holder's right to start a write ends, by ClickHouse's clock.
	Until  event.Time `json:"until"`
	Holder string     `json:"holder"`
	Offset
	// Claimed is the last message of which anything may be in ClickHouse. It is
	// recorded first, so a database that is ahead of it shows that NATS went back.
	Claimed Mark `json:"claimed"`
	// Inherited is the last sequence that was queued before the epoch began.
	// Messages up to it may have been stored under an earlier one.
	Inherited uint64 `json:"inherited,omitempty"`
	// Shards is unset until a holder has looked, in this epoch.
	Shards   Shards   `json:"shards,omitzero"`
	Vouching Vouching `json:"vouching,omitzero"`

	// AdvancedAt is when Done last rose. Trouble is why the last session failed, if
	// it has not risen since. Anyone may be shown it.
	AdvancedAt time.Time `json:"advancedAt,omitzero"`
	Trouble    string    `json:"trouble,omitempty"`

	// Revision is 0 for a lane that never had a lease.
	Revision uint64 `json:"-"`
}

// Damaged reports a lease that was deleted or overwritten. It says nothing else.
func (l Lease) Damaged() bool { return l.Revision != 0 && l.Holder == "" }

// PredatesEpochs reports a lease on this stream that was written before leases had an epoch and a claim.
func (l Lease) PredatesEpochs(s Stream) bool { return l.Stream == s.ID && l.Epoch == 0 }

// Vouching says which of a lane's rows must have a voucher. It is kept here, where
// someone who can write to ClickHouse cannot change it.
type Vouching struct {
	// Key is the id of the signing key that makes the vouchers.
	Key string `json:"key"`
	// Exempt is the last position that may have been written without that key: by a release that
	// had no vouchers, under another key or none, or before the lease was lost. It is 0 once those rows are sealed.
	Exempt position.Position `json:"exempt,omitzero"`
}

// Shards says which shards hold any of a lane's tenants, so that it can do without the others.
type Shards struct {
	Numbers []int `json:"numbers"`
	// Among is how many shards the cluster had then. While that holds, the lane's new tenants go only to Numbers.
	Among int `json:"among"`
}

func leaseKey(lane tenant.Lane) string { return "lease" + suffix(lane.Among) + "." + lane.String() }

// Lease returns a lane's lease.
func (s *State) Lease(ctx context.Context, lane tenant.Lane) (lease Lease, err error) {
	revision, intact, err := s.get(ctx, leaseKey(lane), &lease)
	if !intact || lease.Holder == "" {
		lease = Lease{}
	}
	lease.Revision = revision
	return lease, err
}

// Leases returns the lease of every lane, by its number.
func (s *State) Leases(ctx context.Context, lanes tenant.Lanes) ([]Lease, error) {
	leases := make([]Lease, lanes)
	return leases, EachLane(lanes, func(lane tenant.Lane) (err error) {
		leases[lane.Number], err = s.Lease(ctx, lane)
		return err
	})
}

// SwapLease stores a lease if nobody has changed it since its Revision.
func (s *State) SwapLease(ctx context.Context, lane tenant.Lane, lease Lease) (_ Lease, err error) {
	lease.Revision, err = s.swap(ctx, leaseKey(lane), lease, lease.Revision)
	return lease, err
}
