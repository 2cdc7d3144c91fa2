package faults

import (
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var movedEvents = flag.Int("moved-events", 30_000, "the size of the tenant that is moved")

func TestAMoveShowsNoGapOrDoubleWhateverStepItDiesAt(t *testing.T) {
	harness.SkipUnlessLong(t)
	c := harness.StartCluster(t, harness.Shape{Shards: 1, NATSNodes: 1}, "--move-cleanup-delay=5s")
	c.Change(t, "big", `{"plan":"pro"}`)
	writer, reader := c.For(t, "big"), c.APIs[1].For(t, "big")
	writer.Fill(*movedEvents, func(i int) string {
		return fmt.Sprintf(`{"id":"%d","action":"x","createdAt":%q,"after":{"n":%[1]d}}`, i, harness.DaysAgo(80 - i*79 / *movedEvents))
	})
	cursor := reader.Get("/audit/logs?order=asc&limit=1000").Text("nextCursor")

	// An event counts in sent before it is sent, and in readable after it can be read.
	var sent, readable, polls atomic.Int64
	sent.Store(int64(*movedEvents))
	readable.Store(int64(*movedEvents))
	var load sync.WaitGroup
	var stopping atomic.Bool
	stop := func() {
		stopping.Store(true)
		load.Wait()
	}
	defer stop()
	load.Go(func() {
		for !stopping.Load() {
			event := fmt.Sprintf(`{"id":"late-%d","action":"x","createdAt":%q}`, sent.Add(1), harness.DaysAgo(int(sent.Load()%40)+1))
			harness.Await(t, "a write is readable", func() bool { return writer.Try("POST", "/audit/events?wait=true", event).Status == 201 })
			readable.Add(1)
		}
	})
	load.Go(func() {
		for range time.Tick(50 * time.Millisecond) {
			if stopping.Load() {
				return
			}
			least := readable.Load()
			answer := reader.Try("GET", "/audit/logs?action=x&limit=1&includeTotal=true", "")
			if total := answer.Get("total").Int(); total < least || total > sent.Load() {
				t.Errorf("a reader saw %d events, with %d to %d stored: %d %s", total, least, sent.Load(), answer.Status, answer.Text("error"))
			}
			polls.Add(1)
		}
	})

	for i, step := range []string{"move-claimed", "move-copying", "move-copied", "move-checked", "move-flipped", "move-dropped"} {
		sprung := c.Arm(t, step+".kill")
		if i == 0 {
			c.Change(t, "big", `{"plan":"enterprise"}`)
		}
		harness.Await(t, step+" is reached", sprung)
		harness.Await(t, "a collector is gone", func() bool { return !c.Collectors[0].Running() || !c.Collectors[1].Running() })
		c.Collectors[0].Start()
		c.Collectors[1].Start()
	}
	c.AwaitMoved(t, "big")
	sql := c.SQL(t)
	harness.Await(t, "only one generation is left", func() bool { return sql.Value(t, "SELECT uniqExact(generation) FROM audit_logs") == "1" })
	stop()

	require.Equal(t, []string{"1000", "1001"}, reader.Get("/audit/logs?order=asc&limit=2&cursor="+cursor).Texts("items.#.id"))
	require.Equal(t, fmt.Sprintf("(%d,%[1]d)", sent.Load()), sql.Value(t, "SELECT count(), uniqExact(id) FROM audit_logs WHERE action = 'x'"))
	require.Equal(t, "0", sql.Value(t, "SELECT count() FROM audit_logs WHERE expires_on <= toDate(created_at) + 365"))
	c.Verify(t, "big")
	t.Logf("%d events moved; %d polls saw no gap and no double", sent.Load(), polls.Load())
}
