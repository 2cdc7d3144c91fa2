package lane

import (
	"context"
	"slices"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/commit"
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
func begin(ctx context.Context, config Config, process *Process, held *lease.Lease, writer *conn.Writer) (*session, error) {
	if err := writer.FenceOldWriters(ctx); err != nil {
		return nil, err
	}
	heads, err := config.Queue.State.Heads(ctx, held.Lane)
	if err != nil {
		return nil, err
	}
	tables, committer := store.New(held.Database), process.groupOf(held.Database).committer
	records, err := tenants.Load(ctx, registry.New(held.Database), committer, writer, config.Settings.Plans, held.Lane)
	if err != nil {
		return nil, err
	}
	// A tenant that NATS remembers and the registry lacks has a chain that was cut short.
	records.Add(heads.Tenants())

	erasures := &erasing.Requests{Store: tables, Writer: writer, Signer: config.Settings.Signer, Keys: config.Settings.Keys, Now: config.Now, Log: config.Log}
	p := &pipeline{
		config: config, store: tables, lease: held, tenants: records, erasures: erasures, exempting: held.Exempt != 0, stored: make(chan outcome, commit.Tracks),
		reader: intake.NewReader(held.Lane, held.Epoch, held.Inherited, config.Settings.Intake),
		tracks: tracks.New(committer, &process.memory, held.Done()),
		storer: &storing.Storer{
			Store: tables, Committer: committer, Writer: writer, Tenants: records, Repeats: repeats.NewFinder(tables),
			Intake: config.Settings.Intake, Signer: config.Settings.Signer, Exempt: held.Exempt, Now: config.Now, Metrics: config.Metrics,
		},
		sealer: sealer.New(sealer.Config{
			Store: tables, Committer: committer, Writer: writer, Tenants: records, Heads: heads, Signer: config.Settings.Signer, Keys: config.Settings.Keys,
			Interval: config.SealInterval, Stored: held.Stored, Exempt: held.Exempt, Now: config.Now, Log: config.Log,
		}),
	}
	p.executor = &commands.Executor{Tenants: records, Storer: p.storer, Sealer: p.sealer, Erasures: erasures, Directives: config.Queue.State.Directives(), Plans: config.Settings.Plans, Now: config.Now}
	highest, err := p.open(ctx, slices.Collect(records.All()))
	if err != nil {
		return nil, err
	}
	if err := held.Confirm(ctx, highest); err != nil {
		return nil, err
	}
	return &session{pipeline: p, housekeeping: &housekeeping{
		config: config, lane: held.Lane, sealer: p.sealer,
		reconciler: commands.NewReconciler(config.Queue.Publisher, records, config.Settings.Plans, config.Now),
		mover: move.NewMover(move.Config{
			Store: tables, Writer: writer, Tenants: records, Erasures: erasures, Sealer: p.sealer, Stored: held.Stored, Now: config.Now, Log: config.Log,
		}),
		cleaner: move.NewCleaner(tables.Events, records, config.MoveCleanupDelay),
		purger:  erasing.NewPurger(erasures, records, held.Purge),
	}}, nil
}
