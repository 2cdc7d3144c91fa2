package move

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
)

func TestMain(m *testing.M) { servers.Main(m) }

// startMove lengthens the tenant's retention, and returns once its move runs.
func startMove(t *testing.T, l *lanetest.Lane) *Mover {
	m := NewMover(Config{Store: l.Store, Writer: l.Writer, Tenants: l.Tenants, Stored: l.Stored, Now: time.Now, Log: l.Log})
	t.Cleanup(m.Abandon)
	lengthen(t, l, 730)
	require.Eventually(t, func() bool { return m.Start(t.Context()) == nil && m.Copied() != nil }, time.Minute, 20*time.Millisecond)
	return m
}

func lengthen(t *testing.T, l *lanetest.Lane, days retention.Period) {
	l.Record().Adopt(l.Plans.Apply(l.Record().Policy, tenant.Change{CustomDays: &days}, l.Next(), time.Now()), time.Now())
	require.NoError(t, l.Tenants.Save(t.Context(), l.Record()))
}

func TestAMoveCarriesOverWhatArrivesWhileItRuns(t *testing.T) {
	l := lanetest.New(t)
	l.Put(l.Event("a", 300), l.Event("b", 3))
	m := startMove(t, l)
	copyErr := <-m.Copied()
	l.Put(l.Event("late", 100))
	before := l.Readable()
	require.NoError(t, m.Finish(t.Context(), copyErr))
	require.NoError(t, NewCleaner(l.Store.Events, l.Tenants, 0).CleanUp(t.Context(), time.Now()))

	l.Restart()
	require.False(t, l.Record().Moving())
	require.EqualValues(t, 1, l.Record().Layout.Generation)
	require.Len(t, before, 3)
	require.Equal(t, before, l.Readable())
}

func TestAFurtherChangeAbandonsTheMove(t *testing.T) {
	l := lanetest.New(t)
	m := startMove(t, l)
	lengthen(t, l, 900)
	require.Nil(t, m.Copied())
	require.True(t, l.Record().Moving())
}

func TestAnAbandonedCopyIsDeletedBeforeTheNextBegins(t *testing.T) {
	l := lanetest.New(t)
	l.Put(l.Event("a", 300))
	m := startMove(t, l)
	require.NoError(t, <-m.Copied())
	lengthen(t, l, 900)
	require.Eventually(t, func() bool {
		if m.Start(t.Context()) == nil && m.Copied() != nil {
			require.NoError(t, m.Finish(t.Context(), <-m.Copied()))
		}
		return !l.Record().Moving()
	}, time.Minute, 20*time.Millisecond)
	var generations []uint32
	require.NoError(t, l.Database.Known()[0].One(t.Context(), new(conn.Args), "SELECT arraySort(groupArray(generation)) FROM audit_logs", &generations))
	require.Equal(t, []uint32{0, 2}, generations)
}
