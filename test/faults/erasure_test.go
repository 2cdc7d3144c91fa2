package faults

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// dieAtEach has a collector die at each step in turn, which begin leads to. Every step
// is armed at once, since the next may follow sooner than a test could arm it.
func dieAtEach(t *testing.T, c *harness.Cluster, steps []string, begin func()) {
	var springs []func() bool
	for _, step := range steps {
		springs = append(springs, c.Arm(t, step+".kill"))
	}
	begin()
	for i, sprung := range springs {
		harness.Await(t, steps[i]+" is reached", func() bool {
			c.Collectors[0].Start()
			c.Collectors[1].Start()
			return sprung()
		})
	}
}

// keepSending sends for a tenant until stop is called, which returns how many were acknowledged.
func keepSending(t *testing.T, c *harness.Client) (stop func() int) {
	var (
		sender   sync.WaitGroup
		stopping atomic.Bool
		sent     int
	)
	sender.Go(func() {
		for ticks := time.Tick(*pace); !stopping.Load(); <-ticks {
			event := fmt.Sprintf(`{"id":"late-%d","action":"x","userId":"bo","createdAt":%q}`, sent, harness.DaysAgo(1+sent%40))
			if c.Try("POST", "/audit/events", event).Status == 202 {
				sent++
			}
		}
	})
	stop = func() int {
		stopping.Store(true)
		sender.Wait()
		return sent
	}
	t.Cleanup(func() { stop() })
	return stop
}

func erasableCluster(t *testing.T) (*harness.Cluster, *harness.Client) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	c := harness.StartCluster(t, harness.Shape{Shards: 1, NATSNodes: 1}, "--move-cleanup-delay=1s")
	c.KeepReplacedParts(t, 0)
	acme := c.As(t, "acme")
	acme.Fill(1000, func(i int) string {
		return fmt.Sprintf(`{"id":"%d","action":"x","userId":%q,"createdAt":%q}`, i, []string{"ana", "bo"}[min(i%10, 1)], harness.DaysAgo(1+i%40))
	})
	return c, acme
}

// mendCollectors returns once the collector that died last is back.
func mendCollectors(t *testing.T, c *harness.Cluster, done func() bool) {
	harness.Await(t, "the work is finished", func() bool {
		c.Collectors[0].Start()
		c.Collectors[1].Start()
		return done()
	})
}

func TestAnErasureEndsWholeWhateverStepItDiesAt(t *testing.T) {
	c, acme := erasableCluster(t)
	stop := keepSending(t, acme)
	// A pass that has flipped does not reach its later steps again, so each gets an erasure of its own.
	for round, steps := range [][]string{
		{"change-recorded", "change-sealed", "move-claimed", "erasure-rewritten", "move-copying", "move-checked", "erasure-signed", "erasure-flipped", "move-dropped", "erasure-forgotten", "erasure-purged"},
		{"erasure-sealed"},
	} {
		body := []string{`{"reason":"r","userId":"ana"}`, `{"reason":"r","values":["erased-"]}`}[round]
		dieAtEach(t, c, steps, func() { go c.Platform(t).Try("POST", "/admin/tenants/acme/erasures", body) })
		mendCollectors(t, c, func() bool {
			return c.Platform(t).Try("GET", "/admin/tenants/acme/erasures", "").Get(`items.#(state=="purged")#|#`).Int() == int64(round+1)
		})
	}
	total := 1000 + stop()
	acme.Send(`{"action":"marker"}`)
	require.Equal(t, "[100,100]", c.Platform(t).Get("/admin/tenants/acme/erasures").Get("items.#.events").Raw)
	require.Len(t, acme.IDs("/audit/logs?action=tenant.erasure"), 2)
	require.Equal(t, fmt.Sprintf("(%d,%[1]d,100,0)", total),
		c.SQL(t).Value(t, "SELECT count(), uniqExact(id), countIf(user_id LIKE '[ERASED]%'), countIf(user_id = 'ana') FROM audit_logs WHERE action = 'x'"))
	require.Contains(t, c.Verify(t, "acme"), "100 of the verified events have been erased")
}

func TestADeletionEndsWholeWhateverStepItDiesAt(t *testing.T) {
	c, acme := erasableCluster(t)
	c.As(t, "other").Send(`{"id":"kept","action":"x"}`)
	stop := keepSending(t, acme)
	steps := []string{"change-sealed", "move-claimed", "move-checked", "move-flipped", "move-dropped", "erasure-forgotten", "erasure-purged"}
	dieAtEach(t, c, steps, func() { go c.Platform(t).Try("DELETE", "/admin/tenants/acme?graceDays=0", "") })
	sql := c.SQL(t)
	mendCollectors(t, c, func() bool {
		return sql.Value(t, `SELECT JSON_VALUE(layout, '$.erasures.purged') = JSON_VALUE(layout, '$.erasures.requested') FROM tenants WHERE tenant_id = 'acme' ORDER BY revision DESC LIMIT 1`) == "1"
	})
	stop()
	require.Equal(t, "['kept']", sql.Value(t, "SELECT groupArray(id) FROM audit_logs"))
	require.Equal(t, `["deleted"]`, c.Platform(t).Get("/admin/tenants/acme").Get("[state,sealing]").Raw)
	acme.Do("GET", "/audit/logs", "").Expect(t, 410)
	c.Verify(t, "other")
}
