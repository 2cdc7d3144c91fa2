// Package sealer signs the events and policies of a lane's tenants into their
// chains of seals.
package sealer

import (
	"context"
	"log/slog"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// maxLeaves bounds the hashes that wait in memory, at 48 bytes each. A busy
// tenant is sealed early.
const maxLeaves = 100_000

// Config is what a lane's Sealer needs.
type Config struct {
	Store   *store.Store
	Insert  conn.Insert[store.Sealed]
	Tenants *tenants.Table
	Heads   *queue.Heads
	// Signer is nil for no seals. Keys holds its key and the retired ones.
	Signer   *seal.Signer
	Keys     seal.Keyring
	Interval time.Duration
	// Stored returns the position through which every event of the lane is stored.
	Stored func() position.Position
	Now    func() time.Time
	Log    *slog.Logger
}

// Sealer holds the chains of one lane. With no Signer it holds none, and does nothing.
type Sealer struct {
	config Config
	chains map[tenant.ID]*chain
	// waiting counts the leaves of all chains, and since is when the oldest was added.
	waiting int
	since   time.Time
}

// New returns a Sealer that knows no tenant yet.
func New(config Config) *Sealer { return &Sealer{config: config, chains: map[tenant.ID]*chain{}} }

// Add takes the leaves of stored events.
func (s *Sealer) Add(leaves map[tenant.ID][]seal.Leaf) {
	for id, list := range leaves {
		s.add(s.chains[id], list...)
	}
}

func (s *Sealer) add(c *chain, leaves ...seal.Leaf) {
	if c == nil || c.halted != "" {
		return
	}
	if s.waiting == 0 {
		s.since = time.Now()
	}
	for _, leaf := range leaves {
		// A message that is read again may be sealed already.
		if leaf.Position > c.latest.Through {
			c.leaves = append(c.leaves, leaf)
			c.newest = max(c.newest, leaf.Position)
			s.waiting++
		}
	}
}

// SealDue seals what cannot wait for a check that is so much later. It leaves a
// fifth of the interval for queueing, and for the seal itself.
func (s *Sealer) SealDue(ctx context.Context, nextCheck time.Duration) error {
	switch {
	case s.waiting == 0:
		return nil
	case time.Since(s.since)+nextCheck >= s.config.Interval*4/5:
		return s.SealAll(ctx)
	case s.waiting >= maxLeaves:
		return s.sealChainsWith(ctx, max(s.waiting/len(s.chains), 1))
	}
	return nil
}

// SealAll seals every leaf that waits.
func (s *Sealer) SealAll(ctx context.Context) error { return s.sealChainsWith(ctx, 1) }

func (s *Sealer) sealChainsWith(ctx context.Context, minLeaves int) error {
	due, stored := map[tenant.ID]position.Position{}, s.config.Stored()
	for id, c := range s.chains {
		if len(c.leaves) >= minLeaves {
			// A tenant's events are stored in order, and may have overtaken the lane's.
			due[id] = max(stored, c.newest)
		}
	}
	return s.Seal(ctx, due)
}

// Seal signs each tenant's leaves and policy, through the position given for it.
// Once it returns nil, the seals are in ClickHouse and their numbers in NATS.
func (s *Sealer) Seal(ctx context.Context, through map[tenant.ID]position.Position) error {
	return s.seal(ctx, through, nil)
}

func (s *Sealer) seal(ctx context.Context, through map[tenant.ID]position.Position, resumed *seal.Resumption) error {
	var seals []store.Sealed
	for id, last := range through {
		c := s.chains[id]
		if c == nil || c.halted != "" {
			continue
		}
		sealed, err := c.extend(seal.Seal{Through: last, Resumed: resumed}, s.config.Now(), s.config.Signer)
		if err != nil {
			return err
		}
		s.waiting -= sealed
		seals = append(seals, store.Sealed{Signed: c.latest, Shard: c.record.Shard})
	}
	if len(seals) == 0 {
		return nil
	}
	failpoint.Reach("seal-signed")
	return s.store(ctx, seals)
}

func (s *Sealer) store(ctx context.Context, seals []store.Sealed) error {
	if err := s.config.Insert(ctx, seals); err != nil {
		return err
	}
	failpoint.Reach("seal-stored")
	heads := map[tenant.ID]uint64{}
	for _, stored := range seals {
		heads[stored.Tenant] = stored.Number
	}
	return s.config.Heads.Save(ctx, heads)
}

// Halted returns why a tenant's chain has halted, or "".
func (s *Sealer) Halted(id tenant.ID) string {
	if c := s.chains[id]; c != nil {
		return c.halted
	}
	return ""
}

// Through returns the position up to which a tenant is sealed.
func (s *Sealer) Through(id tenant.ID) position.Position {
	if c := s.chains[id]; c != nil {
		return c.latest.Through
	}
	return 0
}

// Backlog returns how many chains have halted, and how long the oldest leaf has waited.
func (s *Sealer) Backlog() (halted int, unsealedAge time.Duration) {
	for _, c := range s.chains {
		if c.halted != "" {
			halted++
		}
	}
	if s.waiting > 0 {
		unsealedAge = time.Since(s.since)
	}
	return halted, unsealedAge
}
