package commands

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestACommandThatIsReadAgainChangesNothing(t *testing.T) {
	l := lanetest.New(t)
	apply := func(command intake.Command) (saves uint64) {
		l.Restart()
		x := Executor{Tenants: l.Tenants, Storer: l.Storer, Sealer: l.OpenSealer(), Directives: l.Queue.State.Directives(), Plans: l.CurrentPlans, Now: time.Now}
		before := l.Record().Revision
		require.NoError(t, x.Apply(t.Context(), []intake.Command{command}))
		return l.Record().Revision - before
	}
	hold := func(on bool) intake.Command {
		command := queue.Command{Type: queue.ChangeTenant, By: "ops", At: event.TimeOf(time.Now()), Change: tenant.Change{LegalHold: &on}}
		return intake.Command{Command: command, Tenant: lanetest.Tenant, Position: l.Next(), EventID: event.NewID()}
	}
	needless, placing := hold(false), hold(true)
	require.Zero(t, apply(needless))
	require.EqualValues(t, 1, apply(placing))
	require.Zero(t, apply(needless))
	require.Zero(t, apply(placing))

	require.True(t, l.Record().Policy.Held)
	require.Equal(t, l.Record().Policy, l.LatestSeal().Policy)
	require.Len(t, l.Readable(), 1)
	require.Equal(t, `{"legalHold":{"before":false,"after":true}}`, l.Readable()[0].Diff)
}

func TestAnOutdatedPolicyGetsOneCommand(t *testing.T) {
	l := lanetest.New(t)
	edited, err := tenant.NewPlans(nil, "pro")
	require.NoError(t, err)
	stream, err := l.Queue.Stream(t.Context())
	require.NoError(t, err)
	for want, plans := range []tenant.Plans{l.Plans, edited} {
		reconciler := NewReconciler(l.Queue.Publisher, l.Tenants, func() tenant.Plans { return plans }, time.Now)
		for range 3 {
			require.NoError(t, reconciler.Reconcile(t.Context()))
		}
		waiting, err := stream.Waiting(t.Context(), tenant.DefaultLanes.Of(lanetest.Tenant))
		require.NoError(t, err)
		require.EqualValues(t, want, waiting)
	}
}

func TestResumingSealsTheEventsOfItsOwnBatch(t *testing.T) {
	l := lanetest.New(t)
	l.Record().Chain.Restored = true
	x := Executor{Tenants: l.Tenants, Storer: l.Storer, Sealer: l.OpenSealer(), Directives: l.Queue.State.Directives(), Plans: l.CurrentPlans, Now: time.Now}
	unrecorded := l.Event("e", 1)
	unrecorded.Position = l.Stored() + 1
	x.Sealer.Add(l.Put(unrecorded))
	resume := queue.Command{Type: queue.ResumeSealing, By: "ops", At: event.TimeOf(time.Now())}
	err := x.Apply(t.Context(), []intake.Command{{Command: resume, Tenant: lanetest.Tenant, Position: unrecorded.Position + 5, EventID: "resumed"}})
	require.NoError(t, err)
	require.EqualValues(t, 3, l.LatestSeal().Number, "the resumption, the event and the command each need a seal")
}
