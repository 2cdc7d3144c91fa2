package sealer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
	"github.com/annals-io/annals/services/collector/internal/sealer"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestLeavesThatACrashTookAreSealedFromTheTable(t *testing.T) {
	l := lanetest.New(t)
	s := l.OpenSealer()
	s.Add(l.Put(l.Event("a", 3)))
	require.NoError(t, s.SealAll(t.Context()))
	first := l.LatestSeal()
	lost := l.Put(l.Event("b", 2), l.Event("c", 1))

	l.Restart()
	s = l.OpenSealer()
	second := l.LatestSeal()
	require.Equal(t, first.Hash(), second.Previous)
	require.Equal(t, seal.Days(lost[lanetest.Tenant]), second.Days)

	s.Add(lost)
	require.NoError(t, s.SealAll(t.Context()))
	require.Equal(t, second, l.LatestSeal(), "a message that was read again was sealed twice")
}

func TestAChainThatWasCutShortHaltsUntilItIsResumed(t *testing.T) {
	l := lanetest.New(t)
	s := l.OpenSealer()
	s.Add(l.Put(l.Event("a", 3)))
	require.NoError(t, s.SealAll(t.Context()))
	l.SQL("TRUNCATE TABLE seals")

	l.Restart()
	s = l.OpenSealer()
	require.Contains(t, s.Halted(lanetest.Tenant), "1 seals were signed")
	s.Add(l.Put(l.Event("b", 2)))
	require.NoError(t, s.SealAll(t.Context()))
	require.Zero(t, l.LatestSeal().Number)

	require.NoError(t, s.Resume(t.Context(), []sealer.Resumption{{Tenant: lanetest.Tenant, By: "ops", Through: l.Stored()}}))
	require.Empty(t, s.Halted(lanetest.Tenant))
	require.Len(t, l.LatestSeal().Days, 2)
}

func TestOnlyRowsThatACollectorWroteAreSealed(t *testing.T) {
	for name, forgery := range map[string]string{
		"a new row":          "INSERT INTO audit_logs SELECT * REPLACE ('forged' AS id, position + 1 AS position, 0 AS voucher) FROM audit_logs",
		"a borrowed voucher": "INSERT INTO audit_logs SELECT * REPLACE (position + 1 AS position) FROM audit_logs",
		"a copy":             "INSERT INTO audit_logs SELECT * FROM audit_logs",
		"an edit":            "ALTER TABLE audit_logs UPDATE user_id = 'forged' WHERE 1 SETTINGS mutations_sync = 1",
	} {
		t.Run(name, func(t *testing.T) {
			l := lanetest.New(t)
			l.Put(l.Event("own", 1))
			l.SQL(forgery)
			s := l.OpenSealer()
			require.Equal(t, tenant.HaltUnaccounted, s.Halted(lanetest.Tenant))
			require.EqualValues(t, 1, l.Record().Chain.Unaccounted.Count)
			require.Zero(t, l.LatestSeal().Number)

			require.NoError(t, s.Resume(t.Context(), []sealer.Resumption{{Tenant: lanetest.Tenant, By: "ops", Through: l.Stored(), AcceptUnaccounted: true}}))
			require.EqualValues(t, 1, l.LatestSeal().Days[0].Unaccounted)
		})
	}
}

func TestARowPutInTheWayOfAQueuedEventDoesNotGetItsSeal(t *testing.T) {
	l := lanetest.New(t)
	queued := l.Event("own", 1)
	want := l.Put(queued)
	l.SQL("ALTER TABLE audit_logs UPDATE user_id = 'forged' WHERE 1 SETTINGS mutations_sync = 1")
	l.Restart()
	require.Equal(t, want, l.Put(queued))
}
