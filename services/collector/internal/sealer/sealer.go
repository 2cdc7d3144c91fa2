// Package sealer signs the events and policies of a lane's tenants into their
// chains of seals.
package sealer

import (
	"context"
	"log/slog"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// maxLeaves bounds the hashes that wait in memory, at 56 bytes each. A busy
// tenant is sealed early.
const maxLeaves = 100_000

// Config is what a lane's Sealer needs.
type Config struct {
	Store     *store.Store
	Committer *commit.Committer
	Writer    *conn.Writer
	Tenants   *tenants.Table
	Heads     *queue.Heads
	// Signer is nil for no seals. Keys holds its key and the retired ones.
	Signer   *seal.Signer
	Keys     seal.Keyring
	Interval time.Duration
	// Stored returns the position through which every event of the lane is stored.
	Stored func() position.Position
	// Exempt is the last position at which a row needs no voucher.
	Exempt position.Position
	Now    func() time.Time
	Log    *slog.Logger
}

// Sealer holds the chains of one lane. With no Signer it holds none, and does nothing.
type Sealer struct {
	config Config
	chains map[tenant.ID]*chain
	// unsealed holds the chains that have leaves, and halted those that take none.
	unsealed, halted map[tenant.ID]*chain
	// leaves counts those of all chains, and since is when the oldest was added.
	leaves int
	since  time.Time
}

// New returns a Sealer that knows no tenant yet.
func New(config Config) *Sealer {
	return &Sealer{config: config, chains: map[tenant.ID]*chain{}, unsealed: map[tenant.ID]*chain{}, halted: map[tenant.ID]*chain{}}
}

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
	if s.leaves == 0 {
		s.since = time.Now()
	}
	for _, leaf := range leaves {
		// A message that is read again may be sealed already.
		if leaf.Position > c.latest.Through {
			c.leaves = append(c.leaves, leaf)
			c.newest = max(c.newest, leaf.Position)
			s.unsealed[c.record.ID] = c
			s.leaves++
		}
	}
}

// DueAt returns when SealDue has work, or the zero time if no leaf waits. It leaves
// a fifth of the interval for queueing, and for the seal itself.
func (s *Sealer) DueAt() time.Time {
	if s.leaves == 0 {
		return time.Time{}
	}
	return s.since.Add(s.config.Interval * 4 / 5)
}

// SealDue seals everything if it is time, and otherwise the busiest tenants if too many leaves wait.
func (s *Sealer) SealDue(ctx context.Context) error {
	switch {
	case s.leaves > 0 && !time.Now().Before(s.DueAt()):
		return s.SealAll(ctx)
	case s.leaves >= maxLeaves:
		return s.sealChainsWith(ctx, s.leaves/len(s.unsealed))
	}
	return nil
}

// SealAll seals every leaf that waits.
func (s *Sealer) SealAll(ctx context.Context) error { return s.sealChainsWith(ctx, 1) }

func (s *Sealer) sealChainsWith(ctx context.Context, minLeaves int) error {
	due, stored := map[tenant.ID]position.Position{}, s.config.Stored()
	for id, c := range s.unsealed {
		if len(c.leaves) >= minLeaves {
			// A tenant's events are stored in order, and may have overtaken the lane's.
			due[id] = max(stored, c.newest)
		}
	}
	return s.seal(ctx, due)
}

// seal returns nil once the seals are in ClickHouse, and their numbers in NATS.
func (s *Sealer) seal(ctx context.Context, through map[tenant.ID]position.Position) error {
	seals, err := s.Sign(through)
	if err != nil {
		return err
	}
	return s.store(ctx, seals)
}

// Sign signs each tenant's leaves and policy, through the position given for it.
// The caller must store the seals, and then call SaveHeads.
func (s *Sealer) Sign(through map[tenant.ID]position.Position) (seals []store.Sealed, err error) {
	for id, last := range through {
		if c := s.chains[id]; c != nil && c.halted == "" {
			signed, err := s.extend(c, seal.Seal{Through: last})
			if err != nil {
				return nil, err
			}
			seals = append(seals, signed)
		}
	}
	return seals, nil
}

// extend adds a chain's leaves and its tenant's policy to the next seal, and signs it.
func (s *Sealer) extend(c *chain, next seal.Seal) (_ store.Sealed, err error) {
	next.Tenant, next.Through, next.SealedAt = c.record.ID, max(next.Through, c.latest.Through), event.TimeOf(s.config.Now())
	next.Days, next.Policy = seal.Days(c.leaves), c.record.Policy
	c.latest, err = c.latest.Extend(next, s.config.Signer)
	s.leaves, c.leaves = s.leaves-len(c.leaves), nil
	delete(s.unsealed, c.record.ID)
	return store.Sealed{Signed: c.latest, Shard: c.record.Shard}, err
}

func (s *Sealer) store(ctx context.Context, seals []store.Sealed) error {
	if len(seals) == 0 {
		return nil
	}
	failpoint.Reach("seal-signed")
	if err := s.config.Committer.Seals(ctx, s.config.Writer, seals); err != nil {
		return err
	}
	failpoint.Reach("seal-stored")
	return s.SaveHeads(ctx, seals)
}

// SaveHeads notes in NATS the numbers of seals that are stored.
func (s *Sealer) SaveHeads(ctx context.Context, seals []store.Sealed) error {
	heads := map[tenant.ID]uint64{}
	for _, stored := range seals {
		heads[stored.Tenant] = stored.Number
	}
	return s.config.Heads.Save(ctx, heads)
}

// Waits reports whether any of a tenant's leaves waits for a seal.
func (s *Sealer) Waits(id tenant.ID) bool { return s.unsealed[id] != nil }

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
	if s.leaves > 0 {
		unsealedAge = time.Since(s.since)
	}
	return len(s.halted), unsealedAge
}
