package storing

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Leaves are the Merkle leaves of the events that a job has stored, by tenant.
type Leaves = map[tenant.ID][]seal.Leaf

// leafMaker hashes a job's events, and vouches for them. Without a signer it does nothing.
type leafMaker struct {
	made     Leaves
	hasher   seal.Hasher
	vouchers *seal.Vouchers
	exempt   position.Position
}

func newLeafMaker(signer *seal.Signer, exempt position.Position) *leafMaker {
	if signer == nil {
		return &leafMaker{}
	}
	return &leafMaker{made: Leaves{}, vouchers: signer.Vouchers(), exempt: exempt}
}

// add returns the voucher for the row of a new event.
func (m *leafMaker) add(e *event.Event) (voucher uint32) {
	if m.vouchers == nil {
		return 0
	}
	leaf := m.hasher.Leaf(e)
	m.made[e.Tenant] = append(m.made[e.Tenant], leaf)
	return m.vouchers.Of(leaf)
}

// addStored takes a row that was found at the position of a queued event. Under other masking
// rules or another --geoip the message now gives other bytes, so a collector's row is sealed as it
// is. In place of any other the queued event is sealed, and verify then shows the row as changed.
func (m *leafMaker) addStored(row, queued *event.Event) {
	if m.vouchers == nil {
		return
	}
	leaf, own := m.hasher.Leaf(row), m.hasher.Leaf(queued)
	switch {
	case leaf == own || m.vouchers.Of(leaf) == row.Voucher:
	case row.Position <= m.exempt:
		leaf.Unaccounted = true
	default:
		leaf = own
	}
	m.made[queued.Tenant] = append(m.made[queued.Tenant], leaf)
}
