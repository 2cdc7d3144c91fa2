package faults

import (
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// poller follows one tenant's feed through whatever happens, and keeps only its cursor.
type poller struct {
	clients []*harness.Client
	cursor  string
	ids     []string
	stop    func()
}

// startPoller asks the APIs in turn.
func startPoller(t *testing.T, c *harness.Cluster, tenant string) *poller {
	p := &poller{clients: []*harness.Client{c.APIs[0].As(t, tenant), c.APIs[1].As(t, tenant)}}
	var polling sync.WaitGroup
	stopping := make(chan struct{})
	polling.Go(func() {
		for turn, ticks := 0, time.Tick(*pace); ; turn++ {
			select {
			case <-stopping:
				return
			case <-ticks:
				p.poll(p.clients[turn%2], "1")
			}
		}
	})
	p.stop = sync.OnceFunc(func() {
		close(stopping)
		polling.Wait()
	})
	t.Cleanup(p.stop)
	return p
}

func (p *poller) poll(c *harness.Client, wait string) (caughtUp bool) {
	page := c.Try("GET", "/audit/feed?action=x&limit=25&wait="+wait+"&cursor="+p.cursor, "")
	if page.Status != http.StatusOK || page.Err != nil {
		return false
	}
	p.ids, p.cursor = append(p.ids, page.Texts("items.#.id")...), page.Text("nextCursor")
	return !page.Get("hasMore").Bool()
}

// finish returns the id of each event that the feed gave, sorted, once it has no more.
func (p *poller) finish(t *testing.T) []string {
	p.stop()
	require.NotEmpty(t, p.ids, "the poller got nothing while the faults ran")
	harness.Await(t, "the poller has caught up", func() bool { return p.poll(p.clients[0], "0") })
	return slices.Sorted(slices.Values(p.ids))
}
