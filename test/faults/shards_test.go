package faults

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var sharded = harness.Shape{Shards: 2, NATSNodes: 3}

func TestAClusterSurvivesTheLossOfEachPart(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	// A cluster has no proxies on its links. The short run only kills.
	suite(t, sharded, slices.DeleteFunc(slices.Sorted(maps.Keys(faults)), func(name string) bool {
		return strings.HasPrefix(name, "cut") || strings.HasPrefix(name, "stall") || slices.Contains(needOneServer, name) || *rounds == 1 && !strings.HasPrefix(name, "kill")
	}))
}

func TestADeadShardIsA503ForItsTenantsAlone(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	c := harness.StartCluster(t, sharded)
	for _, tenant := range tenants {
		c.As(t, tenant).Send(`{"id":"e","action":"login"}`)
	}
	require.Equal(t, tenants, c.Platform(t).IDs("/admin/tenants?limit=4"))
	require.Equal(t, "(6,6)", c.SQL(t).Value(t, "SELECT (SELECT count() FROM audit_logs_all), (SELECT count() FROM auth_logs_all)"))
	onFirst := strings.Fields(c.SQL(t).Value(t, "SELECT arrayStringConcat(groupArray(tenant_id), ' ') FROM audit_logs"))
	require.NotContains(t, []int{0, len(tenants)}, len(onFirst))

	c.Engines[0].Kill()
	for _, tenant := range tenants {
		c.As(t, tenant).Do("POST", "/audit/events", `{"action":"meanwhile"}`).Expect(t, 202)
		for _, path := range []string{"/audit/logs/e", "/audit/stats"} {
			c.As(t, tenant).Do("GET", path, "").Expect(t, map[bool]int{true: 503, false: 200}[slices.Contains(onFirst, tenant)])
		}
	}
	c.Platform(t).Do("GET", "/admin/tenants", "").Expect(t, 503)
	c.Engines[0].Start()
	for _, tenant := range tenants {
		harness.Await(t, "the backlog drains", func() bool { return c.As(t, tenant).Try("GET", "/audit/stats", "").Text("total") == "2" })
	}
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
