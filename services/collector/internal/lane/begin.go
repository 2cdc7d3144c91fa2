package lane

import (
	"context"
	"slices"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/lease"
	"github.com/annals-io/annals/services/collector/internal/move"
	"github.com/annals-io/annals/services/collector/internal/repeats"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// begin makes sure that no earlier session can still write, and only then looks
// at what is stored.
func begin(ctx context.Context, config Config, shared *shared, held *lease.Lease, writer *conn.Writer) (*session, error) {
	events, records := store.New(held.Database), registry.New(held.Database)
	if err := writer.FenceOldWriters(ctx); err != nil {
		return nil, err
	}
	heads, err := config.Queue.Heads(ctx, held.Lane)
	if err != nil {
		return nil, err
	}
	table, err := tenants.Load(ctx, records, shared.records.For(writer), config.Plans, held.Lane)
	if err != nil {
		return nil, err
	}
	// A tenant that NATS remembers and the registry lacks has a chain that was cut short.
	table.Add(heads.Tenants())

	s := &session{
		config: config, store: events, lease: held, tenants: table,
		reader:     intake.NewReader(held.Lane, held.Epoch, held.Inherited, config.Intake),
		tracks:     tracks.New(shared.tracks, held.Done()),
		stored:     make(chan outcome, len(allTracks)),
		repeats:    repeats.NewFinder(events),
		reconciler: commands.NewReconciler(config.Queue, config.Plans),
	}
	storer := func(insert conn.Insert[store.Row]) *storing.Storer {
		return &storing.Storer{Store: events, Writer: writer, Insert: insert, Tenants: table, Repeats: s.repeats, Intake: config.Intake, Sealed: config.Signer != nil, Now: config.Now, Metrics: config.Metrics}
	}
	for _, track := range allTracks {
		s.storers[track] = storer(shared.tracks.Insert(track, writer))
	}
	s.sealer = sealer.New(sealer.Config{
		Store: events, Insert: shared.seals.For(writer), Tenants: table, Heads: heads, Signer: config.Signer, Keys: config.Keys,
		Interval: config.SealInterval, Stored: held.Stored, Now: config.Now, Log: config.Log,
	})
	erasures := &erasing.Requests{Store: events, Writer: writer, Signer: config.Signer, Keys: config.Keys, Now: config.Now, Log: config.Log}
	s.purger = erasing.NewPurger(erasures, table, held.Purge)
	s.executor = &commands.Executor{Tenants: table, Storer: storer(shared.ownEvents.For(writer)), Sealer: s.sealer, Erasures: erasures, Plans: config.Plans, Now: config.Now}
	highest, err := s.open(ctx, slices.Collect(table.All()))
	if err != nil {
		return nil, err
	}
	if err := held.Confirm(ctx, highest); err != nil {
		return nil, err
	}
	s.mover = move.NewMover(move.Config{
		Store: events, Writer: writer, Tenants: table, Erasures: erasures, Sealer: s.sealer,
		Stored: held.Stored, CleanupDelay: config.MoveCleanupDelay, Now: config.Now, Log: config.Log,
	})
	return s, nil
}

// open reads what is stored for tenants that the session has not met yet, and
// returns the highest position in that.
func (s *session) open(ctx context.Context, records []*tenant.Record) (highest position.Position, err error) {
	extents, err := s.store.Extents(ctx, tenants.Copies(records))
	if err != nil {
		return 0, err
	}
	if err := s.sealer.Open(ctx, records, extents); err != nil {
		return 0, err
	}
	for _, record := range records {
		s.repeats.Open(record.ID, extents[record.ID])
		highest = max(highest, extents[record.ID].Position, record.Policy.Position, s.sealer.Through(record.ID))
	}
	return highest, nil
}

// admit claims a batch's messages, and opens its new tenants. It registers those that send events before
// any is stored, so that a later change of the default plan is a change like any other.
func (s *session) admit(ctx context.Context, b *intake.Batch) error {
	if err := s.lease.Claim(ctx, b.Last); err != nil {
		return err
	}
	if _, err := s.open(ctx, s.tenants.Add(b.Tenants())); err != nil {
		return err
	}
	return s.tenants.Register(ctx, b.Events.Tenants())
}
