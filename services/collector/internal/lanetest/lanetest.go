// Package lanetest sets the parts of a lane up on real servers, for their own tests.
package lanetest

import (
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/repeats"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/storing"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Tenant is the one tenant of a Lane.
const Tenant tenant.ID = "acme"

// Lane is a database and a queue, with the parts that the others build on.
type Lane struct {
	Database  *conn.Shards
	Queue     *queue.Queue
	Store     *store.Store
	Writer    *conn.Writer
	Committer *commit.Committer
	Plans     tenant.Plans
	Signer    *seal.Signer
	Log       *slog.Logger

	// Restart replaces these.
	Tenants *tenants.Table
	Storer  *storing.Storer

	t        *testing.T
	sequence atomic.Uint64
}

// New returns a lane in which Tenant is registered. Its package's TestMain is servers.Main.
func New(t *testing.T) *Lane {
	l := &Lane{Database: servers.Database(t), Queue: servers.Queue(t), Log: slog.New(slog.DiscardHandler), t: t}
	l.Store, l.Writer, l.Committer = store.New(l.Database), l.Database.UnleasedWriter(), commit.New(l.Database)
	key, err := seal.NewKeyFile()
	require.NoError(t, err)
	l.Signer, err = seal.ParseSigner([]byte(key))
	require.NoError(t, err)
	l.Plans, err = tenant.NewPlans(nil, tenant.DefaultPlan)
	require.NoError(t, err)
	l.Restart()
	return l
}

// Restart forgets what is in memory, as a crash does.
func (l *Lane) Restart() {
	var err error
	records := registry.New(l.Database)
	l.Tenants, err = tenants.Load(l.t.Context(), records, l.Committer, l.Writer, l.CurrentPlans, tenant.DefaultLanes.Of(Tenant))
	require.NoError(l.t, err)
	l.Tenants.Add([]tenant.ID{Tenant})
	require.NoError(l.t, l.Tenants.Register(l.t.Context(), []tenant.ID{Tenant}))
	finder := repeats.NewFinder(l.Store)
	finder.Open(Tenant, l.extents()[Tenant])
	l.Storer = &storing.Storer{
		Store: l.Store, Writer: l.Writer, Committer: l.Committer, Tenants: l.Tenants, Repeats: finder, Signer: l.Signer, Now: time.Now, Metrics: metrics.New(),
		Intake: func() event.Intake { return event.Intake{Secrets: new(secrets.Masker)} },
	}
}

// CurrentPlans returns Plans.
func (l *Lane) CurrentPlans() tenant.Plans { return l.Plans }

func (l *Lane) extents() map[tenant.ID]store.Extent {
	extents, err := l.Store.Events.Extents(l.t.Context(), []tenant.Record{*l.Record()})
	require.NoError(l.t, err)
	return extents
}

// Record returns Tenant's record.
func (l *Lane) Record() *tenant.Record { return l.Tenants.Get(Tenant) }

// OpenSealer returns a sealer that has recovered Tenant's chain.
func (l *Lane) OpenSealer() *sealer.Sealer {
	heads, err := l.Queue.State.Heads(l.t.Context(), tenant.DefaultLanes.Of(Tenant))
	require.NoError(l.t, err)
	s := sealer.New(sealer.Config{
		Store: l.Store, Committer: l.Committer, Writer: l.Writer, Tenants: l.Tenants, Heads: heads, Signer: l.Signer, Keys: l.Signer.Keyring(),
		Interval: time.Hour, Stored: l.Stored, Now: time.Now, Log: l.Log,
	})
	require.NoError(l.t, s.Open(l.t.Context(), []*tenant.Record{l.Record()}, l.extents()))
	return s
}

// Next returns the position of a new message, which then counts as Stored.
func (l *Lane) Next() position.Position { return position.Of(1, l.sequence.Add(1)) }

// Stored returns the last position that Next's messages can hold.
func (l *Lane) Stored() position.Position { return position.Through(1, l.sequence.Load()) }

// Event returns an event of Tenant at the next position, dated so many days ago.
func (l *Lane) Event(id string, daysAgo int) event.Event {
	now := event.TimeOf(time.Now())
	return event.Event{
		ID: id, Tenant: Tenant, Action: "x", SentID: true, SentTime: true,
		CreatedAt: event.StartOf(now.Day() - retention.Day(daysAgo)), ReceivedAt: now, Position: l.Next(),
	}
}

// Put stores events as one batch.
func (l *Lane) Put(events ...event.Event) storing.Leaves {
	var list pack.Events
	for _, e := range events {
		list.Add(&e)
	}
	job := l.Storer.Prepare(&list, nil)
	require.NoError(l.t, job.Run(l.t.Context(), commit.Live))
	return job.Leaves
}

// Readable returns Tenant's events, oldest first.
func (l *Lane) Readable() (events []event.Event) {
	require.NoError(l.t, l.Store.Events.Log(*l.Record(), filter.Everything(), time.Now()).Scan(l.t.Context(), filter.Everything(), func(e *event.Event) error {
		events = append(events, *e)
		return nil
	}))
	return events
}

// LatestSeal returns Tenant's last stored seal, or the zero one.
func (l *Lane) LatestSeal() seal.Signed {
	line, err := l.Store.Seals.LatestOf(l.t.Context(), *l.Record())
	require.NoError(l.t, err)
	latest, _ := seal.Parse(line)
	return latest
}

// SQL runs a statement, as an operator or an intruder might.
func (l *Lane) SQL(statement string) {
	require.NoError(l.t, l.Database.Known()[0].Run(l.t.Context(), statement))
}
