package sealer

import (
	"fmt"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// chain is one tenant's seals, and the leaves that wait for the next.
type chain struct {
	record *tenant.Record
	latest seal.Signed
	leaves []seal.Leaf
	// newest is the position of the last leaf that was added.
	newest position.Position
	// halted is why nothing is sealed for the tenant, or empty.
	halted string
}

// openChain takes a tenant's latest seal as stored, or nil, and the number that
// NATS remembers. It halts the chain rather than vouch for what someone else has
// done to the database.
func openChain(record *tenant.Record, line []byte, head uint64, keys seal.Keyring) *chain {
	c := &chain{record: record}
	var err error
	if line != nil {
		c.latest, err = seal.Parse(line)
	}
	if line != nil && err == nil {
		err = c.latest.Check(keys)
	}
	switch sealed := c.latest.Policy; {
	case record.Chain.Restored:
		c.halted = tenant.HaltRestored
	case record.Chain.Unaccounted != nil:
		c.halted = tenant.HaltUnaccounted
	case err != nil:
		c.halted = fmt.Sprintf("the latest seal cannot be trusted: %v; after a change of key, pass --retired-keys", err)
	case line != nil && c.latest.Tenant != record.ID:
		c.halted = "the latest seal is another tenant's"
	case c.latest.Number < head:
		c.halted = fmt.Sprintf("%d seals were signed, and the database ends at seal %d", head, c.latest.Number)
	case line != nil && sealed.Position <= record.Policy.Position && !sealed.Equal(record.Policy):
		c.halted = "the retention in the registry is not the one that was sealed"
	}
	return c
}
