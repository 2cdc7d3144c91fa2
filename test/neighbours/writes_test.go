package neighbours

import (
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/test/harness"
)

func TestAnEditedPlanDoesNotHoldUpANeighbour(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	editAPlan(t, a)
	harness.Await(t, "every tenant has the longer retention", func() bool {
		a.As(t, neighbour).Send(`{"action":"x"}`)
		return a.SQL(t).Value(t, `SELECT uniqExact(tenant_id) FROM tenants WHERE policy LIKE '%"days":60%'`) == "1000"
	})
	require.Contains(t, a.Platform(t).Get("/admin/tenants").Texts("items.#.state"), "moving", "the neighbour was not served before the moves")
	require.Equal(t, "1", a.SQL(t).Value(t, "SELECT max(max_block_number) < 500 FROM system.parts WHERE database = currentDatabase() AND table = 'seals'"), "the changes did not share their inserts")
}

// slowDown makes each insert of noisy's events take three seconds a block, until undo is called.
func slowDown(t *testing.T, a *harness.Annals) (undo func()) {
	sql := a.SQL(t)
	sql.Exec(t, "CREATE MATERIALIZED VIEW slow ENGINE = Null AS SELECT sleep(3) AS slept FROM (SELECT 1 FROM audit_logs WHERE tenant_id = ? AND action != 'tenant.updated' LIMIT 1)", noisy)
	return func() { sql.Exec(t, "DROP VIEW slow") }
}

func TestANeighbourOvertakesABackfillAndACrashLosesNeither(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, neighbour).Send(`{"action":"first"}`)
	undo := slowDown(t, a)
	backfill(t, a)
	a.As(t, neighbour).Send(`{"action":"overtook"}`)
	a.AwaitSealed(t, neighbour)
	require.Less(t, a.As(t, noisy).Get("/audit/stats?action=old").Get("total").Int(), int64(6000))

	a.Kill()
	undo()
	a.Restart(t)
	a.As(t, noisy).Fill(1, func(int) string { return `{"action":"last"}` })
	require.EqualValues(t, 6000, a.As(t, noisy).Get("/audit/stats?action=old").Get("total").Int())
	require.Len(t, a.As(t, neighbour).IDs("/audit/logs"), 2)
	a.Verify(t, noisy)
	a.Verify(t, neighbour)
}

func TestAFloodIsRefusedWhileItsNeighbourIsServed(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	undo := slowDown(t, a)
	refused, stop := flood(t, a)
	var sent int
	harness.Await(t, "the flood gets 429", func() bool {
		// How soon these can be read is the benchmark's matter.
		a.As(t, neighbour).Do("POST", "/audit/events", `{"action":"x"}`).Expect(t, 202)
		sent++
		return refused.Load() > 0
	})
	undo()
	accepted := stop()
	a.Restart(t)
	a.As(t, noisy).Fill(1, func(int) string { return `{"action":"last"}` })
	require.Equal(t, accepted, a.As(t, noisy).Get("/audit/stats?action=x").Get("total").Int())
	require.Len(t, a.As(t, neighbour).IDs("/audit/logs"), sent)
}

func TestUploadsThatAreHeldOpenTakeOnlyWhatTheyHaveSent(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	for _, framing := range []string{"Transfer-Encoding: chunked\r\n\r\nffffff\r\n", "Content-Length: 16000000\r\n\r\n"} {
		for range 4 {
			upload, err := net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
			require.NoError(t, err)
			defer upload.Close()
			fmt.Fprintf(upload, "POST /audit/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n%s%s", harness.Token("*"), framing, strings.Repeat(" ", 150_000))
		}
	}
	for range 5 {
		for _, c := range []*harness.Client{a.As(t, neighbour), a.For(t, neighbour)} {
			c.Send(`{"action":"x","after":"` + strings.Repeat("a", 200_000) + `"}`)
		}
	}
}

func TestANATSMessageHasTheSameLimitOnItsDiffs(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, noisy).Do("POST", "/audit/events", string(swollen())).Expect(t, 413)
	_, err := harness.JetStream(t, a.NATSURL).Publish(t.Context(), "audit.events."+noisy, swollen())
	require.NoError(t, err)
	a.As(t, noisy).Send(`{"id":"small","action":"x"}`)
	require.Equal(t, []string{"small"}, a.As(t, noisy).IDs("/audit/logs"))
	require.Equal(t, []string{"too_large"}, a.For(t, noisy).Get("/admin/rejected").Texts("items.#.code"))
}

func TestASlowCleanUpRunsBesideTheLane(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=1s")
	a.As(t, noisy).Send(`{"action":"x"}`)
	sql := a.SQL(t)
	sql.Exec(t, "SYSTEM STOP MERGES audit_logs")
	a.Change(t, noisy, `{"retentionDays":700}`)
	unfinished := func() string {
		return sql.Value(t, "SELECT count() FROM system.mutations WHERE database = currentDatabase() AND NOT is_done")
	}
	harness.Await(t, "the clean-up has begun", func() bool { return unfinished() == "1" })
	a.As(t, neighbour).Send(`{"action":"x"}`)
	require.Equal(t, "1", unfinished())
}

func TestRequestsThatPileUpAreRefusedAndNothingIsLost(t *testing.T) {
	t.Parallel()
	const requests, fitting = 200, limits.TenantSmallBodyMemory / 100_000
	broker := harness.StartNATS(t, harness.FreeAddress(), "")
	a := harness.Serve(t, "--nats-url", broker.Address)
	a.As(t, noisy).Send(`{"action":"first"}`)
	body := `{"action":"x"}` + strings.Repeat(" ", 100_000)
	broker.Signal(syscall.SIGSTOP)
	// A signal takes a moment to stop every thread.
	harness.Await(t, "NATS greets no one", func() bool {
		connection, err := nats.Connect(broker.Address, nats.Timeout(500*time.Millisecond))
		connection.Close()
		return err != nil
	})
	statuses := make(chan int, requests)
	for range requests {
		go func() { statuses <- a.As(t, noisy).Try("POST", "/audit/events", body).Status }()
	}
	require.Equal(t, 429, <-statuses, "the first answer, while the queue stands still")
	broker.Signal(syscall.SIGCONT)
	counts := map[int]int{}
	for range requests - 1 {
		counts[<-statuses]++
	}
	require.GreaterOrEqual(t, counts[202]+counts[503], fitting)
	a.As(t, noisy).Fill(1, func(int) string { return `{"action":"last"}` })
	stored := len(a.As(t, noisy).IDs("/audit/logs?action=x&limit=1000"))
	require.True(t, counts[202] <= stored && stored <= counts[202]+counts[503], "%d are stored after %v", stored, counts)
}
