package faults

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

// awaitEvenShares returns once the running collectors hold every lane, and none has two more than another.
func (s *scene) awaitEvenShares() {
	s.t.Helper()
	harness.Await(s.t, "the lanes are shared evenly", func() bool {
		var shares []int
		unheld := s.leases()
		for _, collector := range s.Collectors {
			if before := len(unheld); collector.Running() {
				unheld = slices.DeleteFunc(unheld, func(lease queue.Lease) bool { return holds(collector, lease) })
				shares = append(shares, before-len(unheld))
			}
		}
		return len(unheld) == 0 && slices.Max(shares)-slices.Min(shares) <= 1
	})
}

func (s *scene) leaveAndJoin() {
	leaver := s.holder()
	leaver.Stop()
	s.awaitEvenShares()
	leaver.Start()
	s.awaitEvenShares()
}

func TestCollectorsShareTheLanesEvenly(t *testing.T) {
	t.Parallel()
	s := newScene(t, harness.Shape{Shards: 1, NATSNodes: 1, Collectors: 3, Lanes: harness.Size(5, 16)}, *seed)
	s.awaitEvenShares()
	leaver, leftAt := s.holder(), time.Now()
	leaver.Stop()
	require.False(t, slices.ContainsFunc(s.leases(), func(lease queue.Lease) bool { return holds(leaver, lease) }), "a lease is left to run out")
	s.awaitEvenShares()
	handedOver, joinedAt := time.Since(leftAt), time.Now()
	leaver.Start()
	s.awaitEvenShares()
	t.Logf("one that left was replaced in %.1f s, and one that joined had its share in %.1f s", handedOver.Seconds(), time.Since(joinedAt).Seconds())
	s.audit(t)
}

// upgrade stores events with the released binary, and goes on with today's and with 16 lanes.
func upgrade(t *testing.T, c *harness.Cluster) (stored map[string][]string) {
	stored = map[string][]string{}
	for _, tenant := range tenants {
		c.As(t, tenant).Fill(50, func(i int) string {
			return fmt.Sprintf(`{"id":"released-%d","action":"x","createdAt":%q}`, i, harness.DaysAgo(1+i))
		})
		stored[tenant] = c.As(t, tenant).IDs("/audit/logs?action=x")
		require.Len(t, stored[tenant], 50)
	}
	for _, service := range c.Services() {
		service.Stop()
		service.Args[0] = harness.Binary()
	}
	harness.Await(t, "the lanes are changed", func() bool { return c.CLI(t, "lanes", "set", "16", "--nats-url", c.NATSURL).Code == 0 })
	return stored
}
