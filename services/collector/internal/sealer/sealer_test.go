package sealer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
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

	require.NoError(t, s.Resume(t.Context(), lanetest.Tenant, "ops", l.Stored()))
	require.Empty(t, s.Halted(lanetest.Tenant))
	require.Len(t, l.LatestSeal().Days, 2)
}
