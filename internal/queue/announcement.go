package queue

import (
	"cmp"
	"slices"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Offset says that a lane's messages up to Done are stored and readable.
type Offset struct {
	Stream string `json:"stream"`
	Epoch  uint16 `json:"epoch,omitempty"`
	Done   uint64 `json:"done"`
}

// PositionOf returns the position of a message that the offset covers. If the
// epoch is unknown, it returns one that nothing stored has reached.
func (o Offset) PositionOf(sequence uint64) position.Position {
	return position.Of(cmp.Or(o.Epoch, position.MaxEpoch), sequence)
}

// Traffic is how a lane's work is spread over its tenants. It is announced, and never stored.
type Traffic struct {
	// Passed is the Done of every tenant except the Slow ones, which the others have overtaken.
	Passed uint64      `json:"passed,omitempty"`
	Slow   []tenant.ID `json:"slow,omitempty"`
	// Flooder is the tenant that sends more than the lane can store, if any.
	// Crowded says that others are using the lane too.
	Flooder tenant.ID `json:"flooder,omitempty"`
	Crowded bool      `json:"crowded,omitempty"`
}

// Announcement is what a lane's holder says of it.
type Announcement struct {
	tenant.Lane
	Offset
	Traffic
	// RejectedThrough is a sequence after which no stored message has had an event rejected.
	RejectedThrough uint64 `json:"rejectedThrough,omitempty"`
	// Shards are the lane's, and Ended says that its holder has let go.
	Shards []int `json:"shards,omitempty"`
	Ended  bool  `json:"ended,omitempty"`
}

// covers reports whether a lane has stored its part of a receipt.
func (a Announcement) covers(receipt Receipt) bool {
	sequence := receipt.Sequences[a.Lane]
	return a.Done >= sequence || a.Passed >= sequence && !slices.ContainsFunc(a.Slow, func(id tenant.ID) bool { return receipt.Tenants == nil || receipt.Tenants[id] })
}

// StoredThrough returns the position up to which all of a tenant's events are readable.
func (a Announcement) StoredThrough(id tenant.ID) position.Position {
	if slices.Contains(a.Slow, id) {
		return position.Through(a.Epoch, a.Done)
	}
	return position.Through(a.Epoch, max(a.Done, a.Passed))
}
