package faults

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

var sharded = harness.Shape{Shards: 2, NATSNodes: 3, Collectors: 3, Lanes: 16}

// clusterFaults need no proxies on the links, which a cluster lacks. The short run only kills and stops.
func clusterFaults() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(faults)), func(name string) bool {
		return strings.HasPrefix(name, "cut") || strings.HasPrefix(name, "stall") || slices.Contains(needOneServer, name) ||
			*rounds == 1 && !strings.HasPrefix(name, "kill") && !strings.HasPrefix(name, "leave")
	})
}

func TestAClusterSurvivesTheLossOfEachPart(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	suite(t, sharded, clusterFaults())
}

func TestAReleasedClusterDoesSoWithSixteenLanes(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	suite(t, harness.Shape{Shards: 2, NATSNodes: 3, Collectors: 3, Binary: harness.Released(t, harness.Release1).Binary}, clusterFaults())
}

// newcomers returns, for each lane of a shard, a tenant that has sent nothing.
func newcomers(prefix string, lanes tenant.Lanes, shard int) (names []string) {
	for n, taken := 0, map[tenant.Lane]bool{}; len(names) < int(lanes)/2; n++ {
		if id := tenant.ID(fmt.Sprint(prefix, n)); id.Home(2) == shard && !taken[lanes.Of(id)] {
			names, taken[lanes.Of(id)] = append(names, string(id)), true
		}
	}
	return names
}

func TestADeadShardHoldsUpOnlyItsOwnTenants(t *testing.T) {
	t.Parallel()
	shape, deaths := harness.Shape{Shards: 2, NATSNodes: 1, Lanes: 4}, []syscall.Signal{syscall.SIGKILL}
	if *harness.Long {
		shape, deaths = sharded, append(deaths, syscall.SIGSTOP)
	}
	for _, death := range deaths {
		for dead := range harness.Size(1, 2) {
			t.Run(fmt.Sprint("shard ", dead+1, " ", death), func(t *testing.T) { outliveShard(t, shape, dead, death) })
		}
	}
}

func outliveShard(t *testing.T, shape harness.Shape, dead int, death syscall.Signal) {
	s := newScene(t, shape, *seed)
	s.awaitEvenShares()
	lanes := tenant.Lanes(shape.Lanes)
	stranded := newcomers("stranded-", lanes, dead)[0]
	s.As(t, stranded).Send(`{"action":"x"}`)
	s.Engines[dead].Signal(death)
	s.As(t, stranded).Do("POST", "/audit/events", `{"action":"meanwhile"}`).Expect(t, 202)

	// The long run outlasts the right that a stream's last sign on the dead shard gave it.
	var slowest time.Duration
	for round, diedAt := 0, time.Now(); time.Since(diedAt) < time.Duration(harness.Size(8, 40))*time.Second; round++ {
		for _, name := range newcomers(fmt.Sprint("new-", round, "-"), lanes, 1-dead) {
			sentAt := time.Now()
			s.As(t, name).Send(harness.Dated("e", "x"), harness.Dated("e", "conflict"))
			require.Equal(t, []string{"e"}, s.As(t, name).IDs("/audit/logs"))
			slowest = max(slowest, time.Since(sentAt))
		}
	}
	t.Logf("a new tenant of the other shard waited at most %.1f s until it could read its event", slowest.Seconds())
	if death == syscall.SIGKILL {
		s.As(t, stranded).Do("GET", "/audit/stats", "").Expect(t, 503)
		s.Platform(t).Do("GET", "/admin/tenants", "").Expect(t, 503)
	}

	// Collectors also start without it.
	for _, collector := range s.Collectors {
		collector.Stop()
		collector.Start()
	}
	for _, name := range newcomers("restarted-", lanes, 1-dead) {
		s.As(t, name).Send(`{"action":"x"}`)
	}
	s.Engines[dead].Signal(syscall.SIGCONT)
	s.mend()
	harness.Await(t, "the backlog drains", func() bool { return s.As(t, stranded).Try("GET", "/audit/stats", "").Text("total") == "2" })
	require.Equal(t, []string{"id_conflict"}, s.For(t, newcomers("new-0-", lanes, 1-dead)[0]).Get("/admin/rejected").Texts("items.#.code"))
	s.audit(t)
}

func TestTenantsStayWhereTheyAreWhenAShardIsAdded(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	first, second := harness.FreeAddress(), harness.FreeAddress()
	engine := harness.StartEngine(t, first, "--cluster=grown", "--shards="+first)
	a := harness.ServeOn(t, harness.EngineURL(first), "--clickhouse-cluster=grown")
	for _, tenant := range tenants {
		a.As(t, tenant).Send(`{"id":"before","action":"x"}`)
	}
	a.Stop()
	engine.Stop()
	engine.Args = append(engine.Args, "--shards="+second)
	engine.Start()
	harness.StartEngine(t, second, "--cluster=grown", "--shards="+first+","+second)
	a.Restart(t)
	for _, tenant := range tenants {
		a.As(t, tenant).Send(`{"id":"after","action":"x"}`)
		a.As(t, "new-"+tenant).Send(`{"action":"x"}`)
		require.Equal(t, []string{"after", "before"}, a.As(t, tenant).IDs("/audit/logs"))
	}
	require.Equal(t, "(0,1)", harness.Connect(t, harness.EngineURL(second)).Value(t, "SELECT countIf(tenant_id NOT LIKE 'new-%'), count() > 0 FROM audit_logs"))
}
