package guarantee

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestAMergedPartThatWasNotFsyncedLosesNothingAndIsReported(t *testing.T) {
	t.Parallel()
	metrics := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	a := harness.ServeOn(t, "", "--metrics-listen", strings.TrimPrefix(metrics.URL, "http://"))
	for range 3 {
		a.As(t, "acme").Fill(2000, func(int) string { return `{"action":"x"}` })
	}
	sql := a.SQL(t)
	sql.Exec(t, "OPTIMIZE TABLE audit_logs FINAL")
	const parts = " FROM system.parts WHERE database = currentDatabase() AND table = 'audit_logs'"
	harness.Await(t, "the merge's sources are gone, or are being kept", func() bool {
		return sql.Value(t, "SELECT countIf(NOT active)"+parts) == "0" || strings.Contains(sql.Value(t, "SELECT engine_full FROM system.tables WHERE name = 'audit_logs'"), "old_parts_lifetime = 480")
	})
	indexFiles, _ := filepath.Glob(sql.Value(t, "SELECT path"+parts+" AND active") + "skp_idx_by_word*")
	require.NotEmpty(t, indexFiles)
	a.Kill()
	for _, file := range indexFiles {
		require.NoError(t, os.Truncate(file, 0))
	}
	a.Restart(t)
	require.EqualValues(t, 6000, a.As(t, "acme").Get("/audit/stats?search=x").Get("total").Int())
	harness.Await(t, "the part is counted", func() bool {
		return regexp.MustCompile(`\nannals_clickhouse_detached_parts [1-9]`).MatchString(metrics.With(t, "").Get("/metrics").Body)
	})
	require.Contains(t, a.Log(), "broken or detached part")
}

func TestProjectionsThatWereNotFsyncedAreRebuilt(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "")
	// tear stops Annals, and leaves a new part as a power cut would.
	tear := func() {
		a.As(t, "acme").Fill(200, func(int) string { return `{"action":"x"}` })
		files, _ := filepath.Glob(a.SQL(t).Value(t, "SELECT argMax(path, max_block_number) FROM system.parts WHERE table = 'audit_logs' AND active") + "*.proj/*")
		require.NotEmpty(t, files)
		a.Kill()
		for _, file := range files {
			require.NoError(t, os.Truncate(file, 0))
		}
	}
	tear()
	a.Restart(t)
	require.EqualValues(t, 200, a.As(t, "acme").Get("/audit/stats?action=x").Get("total").Int())
	a.SQL(t).AwaitWholeProjections(t)

	tear()
	a.MustCLI(t, "backup", filepath.Join(t.TempDir(), "backup"), "--data-dir", a.Dir)
	a.Restart(t)
	require.EqualValues(t, 400, a.As(t, "acme").Get("/audit/stats?action=x").Get("total").Int())
}

func TestALeafIsThatOfTheStoredRow(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.Arm(t, "batch-inserted.kill")
	_, _ = harness.JetStream(t, a.NATSURL).Publish(t.Context(), "audit.events.acme", []byte(`{"id":"e","action":"x","pin":"1234"}`)) // the answer may not outrun the crash
	a.AwaitExit()
	a.Restart(t, "--redact=pin")
	require.Equal(t, "1234", a.As(t, "acme").Get("/audit/logs/e").Text("metadata.pin"))
	require.Contains(t, a.Verify(t, "acme"), "1 verified")
}

func TestASealWhoseHeadACrashMissedCannotBeDeletedUnnoticed(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.Arm(t, "seal-stored.kill")
	a.As(t, "acme").Try("POST", "/audit/events", `{"action":"x"}`)
	a.AwaitExit()
	a.Restart(t)
	a.SQL(t).Exec(t, "TRUNCATE TABLE seals")
	a.SQL(t).Exec(t, "TRUNCATE TABLE audit_logs")
	require.Equal(t, 1, a.CLI(t, "verify", "--tenant=acme").Code)
}

func TestAMoveThatKeepsFailingLeavesOneCopyAndGoesOnFromIt(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, "acme").Fill(300, func(i int) string { return fmt.Sprintf(`{"action":"x","createdAt":%q}`, harness.DaysAgo(i+1)) })
	sql := a.SQL(t)
	copied := func() string {
		return sql.Value(t, "SELECT uniqExact(generation), count() - uniqExact(id) FROM audit_logs WHERE generation > 0")
	}
	a.Arm(t, "move-copying.kill")
	a.Change(t, "acme", `{"retentionDays":700}`)
	for attempt := range 3 {
		a.AwaitExit()
		require.Equal(t, "(1,0)", copied())
		require.Equal(t, fmt.Sprint(attempt+1), sql.Value(t, "SELECT uniqExact(expires_on) FROM audit_logs WHERE generation > 0"), "it did not go on where it stopped")
		if attempt < 2 {
			a.Arm(t, "move-copying.kill")
		}
		a.Start()
	}
	a.AwaitMoved(t, "acme")
	require.Equal(t, "(1,0)", copied())
	require.Len(t, a.As(t, "acme").IDs("/audit/logs?action=x&limit=1000"), 300)
}
