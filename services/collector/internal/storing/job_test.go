package storing_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestEachEventIsStoredDroppedOrSetAside(t *testing.T) {
	l := lanetest.New(t)
	l.Put(l.Event("old", 30))
	l.Restart()
	conflict := l.Event("old", 30)
	conflict.UserID = "someone else"
	result := l.Put(conflict, l.Event("old", 30), l.Event("new", 1), l.Event("new", 1), l.Event("expired", 400))

	require.Len(t, l.Readable(), 2)
	require.Len(t, result[lanetest.Tenant], 1)
	rejected, err := l.Store.Rejected.Page(t.Context(), "", filter.Page{Limit: 10, Ascending: true})
	require.NoError(t, err)
	require.Len(t, rejected, 2)
	require.Equal(t, []string{event.CodeIDConflict, event.CodePastRetention}, []string{rejected[0].Code, rejected[1].Code})
}

func TestHalfAnInsertIsCompletedAndAllOfItGetsLeaves(t *testing.T) {
	l := lanetest.New(t)
	first, second := l.Event("first", 2), l.Event("second", 1)
	first.SentID = false
	l.Put(first)
	l.Restart()
	require.Len(t, l.Put(first, second)[lanetest.Tenant], 2)
	require.Len(t, l.Readable(), 2)
}

func TestALaterChangeDoesNotAdmitAnEventThatIsReadAgain(t *testing.T) {
	l := lanetest.New(t)
	tooOld := l.Event("old", 400)
	l.Put(tooOld)
	l.Record().Adopt(l.Plans.Apply(l.Record().Policy, tenant.Change{LegalHold: new(true)}, l.Next(), time.Now()), time.Now())
	l.Put(tooOld)
	require.Empty(t, l.Readable())
	l.Put(l.Event("old", 400))
	require.Len(t, l.Readable(), 1)
}
