package neighbours

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestManyScansTakeTurnsAndWritesGoOn(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t, "--max-queries=2")
	statuses, sql := scan(t, a, 2000), a.SQL(t)
	for range 10 {
		a.As(t, neighbour).Send(`{"action":"x"}`)
		// Stats ask for their users and for the rest at once.
		require.Equal(t, "1", sql.Value(t, "SELECT count() <= 2 * 2 FROM system.processes WHERE current_database = currentDatabase() AND query LIKE '%replaceRegexpAll%' AND query_id != queryID()"))
	}
	require.Subset(t, []int{http.StatusOK, http.StatusTooManyRequests}, statuses())
	require.Contains(t, statuses(), http.StatusOK)
}

func TestAReadWhoseClientHasLeftStops(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, noisy).Send(`{"action":"x"}`)
	sql := a.SQL(t)
	// A view in the table's place makes every read last a minute.
	sql.Exec(t, "RENAME TABLE audit_logs TO stored")
	sql.Exec(t, "CREATE VIEW audit_logs AS SELECT * FROM stored WHERE position NOT IN (SELECT number + sleepEachRow(0.1) FROM numbers(600) SETTINGS max_block_size = 1)")
	const running = " FROM system.processes WHERE current_database = currentDatabase() AND query LIKE '%FROM audit_logs%' AND query_id != queryID()"
	for _, path := range []string{"/audit/logs", "/audit/stats"} {
		client, err := net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
		require.NoError(t, err)
		fmt.Fprintf(client, "GET %s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n\r\n", path, harness.Token(noisy))
		harness.Await(t, "the read runs", func() bool { return sql.Value(t, "SELECT count()"+running) != "0" })
		client.Close()
		harness.Await(t, "the read stops", func() bool {
			require.Equal(t, "0", sql.Value(t, "SELECT countIf(elapsed > 25)"+running), "it ran until its time limit")
			return sql.Value(t, "SELECT count()"+running) == "0"
		})
	}
}

func peakMegabytes(t *testing.T, p *harness.Process) (megabytes int) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		t.Skipf("a process's memory cannot be read here: %v", err)
	}
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(peak, &megabytes)
	require.NoError(t, err)
	return megabytes / 1024
}

func TestAPageOfLargeEventsIsWholeAndNeverHeldInMemory(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	const events, eventBytes = 600, 240_000
	a := harness.Serve(t)
	var want []string
	for first := 0; first < events; first += 50 {
		a.As(t, noisy).Fill(50, func(i int) string {
			want = append(want, fmt.Sprint(first+i))
			return fmt.Sprintf(`{"id":"%d","action":"x","after":%q}`, first+i, strings.Repeat(".", eventBytes))
		})
	}
	a.Restart(t)
	before := peakMegabytes(t, a.Process)
	require.Equal(t, want, a.As(t, noisy).Get("/audit/logs?limit=1000&order=asc").Texts("items.#.id"))
	require.Less(t, peakMegabytes(t, a.Process)-before, events*eventBytes>>20, "the process grew by the page's size")
	require.Equal(t, want, a.As(t, noisy).IDs("/audit/logs?limit=250&order=asc"))
}

func TestStatsOverTheEndOfALeapYearAreAnswered(t *testing.T) {
	t.Parallel()
	root, err := exec.Command("go", "env", "GOROOT").Output()
	require.NoError(t, err)
	a := harness.Serve(t)
	a.Process.Env = append(a.Process.Env, "ZONEINFO="+filepath.Join(strings.TrimSpace(string(root)), "lib/time/zoneinfo.zip"))
	a.Restart(t)
	a.Change(t, noisy, `{"plan":"enterprise","legalHold":true}`)
	a.As(t, noisy).Send(`{"action":"x","createdAt":"2024-12-31T23:30:00Z"}`)
	require.Equal(t, "[0,0,1]", a.As(t, noisy).Get("/audit/stats?tz=Europe/Madrid&dateFrom=2024-12-30&dateTo=2025-01-01").Text("timeline.#.count"))
}
