package e2e

import (
	"archive/zip"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestABackupTakenUnderLoadRestoresAndVerifies(t *testing.T) {
	t.Parallel()
	old := harness.ServeOn(t, "", "--seal-interval=150ms")
	sealedLog(t, old, "acme")
	loading, stop := context.WithCancel(t.Context())
	var load sync.WaitGroup
	load.Go(func() {
		for loading.Err() == nil {
			old.As(t, "acme").Try("POST", "/audit/events?wait=true", strings.Repeat("{\"action\":\"load\"}\n", 50))
		}
	})
	harness.Await(t, "the load is being sealed", func() bool { return old.As(t, "acme").Get("/audit/checkpoint").Get("number").Int() > 5 })
	place, dir := filepath.Join(t.TempDir(), "it's here"), t.TempDir()
	require.Contains(t, old.MustCLI(t, "backup", place, "--data-dir", old.Dir).Stdout, "signing key")
	stop()
	load.Wait()
	require.Contains(t, old.CLI(t, "restore", place, "--data-dir", old.Dir).Stderr, "has tables")
	old.MustCLI(t, "restore", place, "--data-dir", dir)

	a := harness.ServeOn(t, "", "--data-dir", dir, "--signing-key", filepath.Join(old.Dir, "signing-key.pem"))
	a.Dir = dir
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme", "--allow-partial").Stdout, "is intact")
	require.Equal(t, "0", a.SQL(t).Value(t, "SELECT count() FROM auth_logs"))
	checkpoint := a.For(t, "acme").Get("/audit/checkpoint").Body
	a.As(t, "acme").Send(`{"action":"later"}`)
	a.Restart(t)
	require.Equal(t, checkpoint, a.For(t, "acme").Get("/audit/checkpoint").Body, "sealing went on by itself")
	a.MustCLI(t, "tenant", "resume", "--all")
	require.Len(t, kept(t, a, "acme"), 9)
	require.Contains(t, a.Verify(t, "acme"), "resumed sealing")
}

// The tables that a release has stored must open in every later one.
func TestStoredTablesOpenAndVerify(t *testing.T) {
	t.Parallel()
	archive, err := zip.OpenReader("testdata/backup.v1.zip")
	require.NoError(t, err)
	defer archive.Close()
	place, dir := t.TempDir(), t.TempDir()
	require.NoError(t, os.CopyFS(place, archive))
	require.Zero(t, harness.Run(t, nil, "restore", place, "--data-dir", dir).Code)
	a := harness.ServeOn(t, "", "--data-dir", dir, "--retired-keys", filepath.Join(place, "keys.json"))
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme").Stdout, "3 verified")
	a.MustCLI(t, "tenant", "resume", "--all")
	want, err := os.ReadFile(filepath.Join(place, "events.ndjson"))
	require.NoError(t, err)
	require.Equal(t, string(want), a.As(t, "acme").Get("/audit/export?format=ndjson&search=-bulk&not.action=tenant.sealing_resumed").Body)
	require.Equal(t, []string{"e1"}, a.As(t, "acme").IDs("/audit/logs?search=malaga+changed:status+old:draft"))
}

func TestMetricsCountEventsAndCoverEveryAlert(t *testing.T) {
	t.Parallel()
	metrics := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	c := harness.Serve(t, "--metrics-listen", metrics.URL[len("http://"):]).As(t, "acme")
	c.Send(harness.Dated("a", "x"), harness.Dated("a", "x"), harness.Dated("a", "conflict"))
	c.Do("GET", "/audit/logs/private-id", "")
	rules, err := os.ReadFile(harness.Root("deploy/alerts.yml"))
	require.NoError(t, err)
	// test/outbox sees the relay's.
	named := slices.DeleteFunc(regexp.MustCompile(`annals_\w+`).FindAllString(string(rules), -1), func(name string) bool {
		return name == "annals_relay_outbox_age_seconds" || name == "annals_relay_refused_total"
	})
	for _, want := range append(named,
		`annals_events_rejected_total{code="invalid_json"} 0`, "annals_events_accepted_total 3", "annals_events_stored_total 1", "annals_events_repeated_total 1", `annals_events_rejected_total{code="id_conflict"} 1`,
		`annals_request_seconds_count{route="/audit/logs/:id",status="404"} 1`) {
		harness.Await(t, "the metrics have "+want, func() bool { return strings.Contains(metrics.With(t, "").Get("/metrics").Body, "\n"+want) })
	}
	require.Zero(t, harness.Run(t, nil, "probe", c.URL+"/readyz").Code)
	require.Equal(t, 1, harness.Run(t, nil, "probe", c.URL+"/audit/logs").Code)
}

func TestEachAlertFiresWhenItShould(t *testing.T) {
	t.Parallel()
	rules, err := os.ReadFile(harness.Root("deploy/alerts.yml"))
	require.NoError(t, err)
	cases, err := os.ReadFile(harness.Root("deploy/alerts_test.yml"))
	require.NoError(t, err)
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllSubmatch(rules, -1) {
		require.Contains(t, string(cases), "alertname: "+string(alert[1])+"\n")
	}
	outcome := harness.RunBinary(t, harness.Program(t, "promtool"), nil, "test", "rules", harness.Root("deploy/alerts_test.yml"))
	require.Zero(t, outcome.Code, outcome.String())
}

func TestAReleaseArchiveHasItsVersionAndItsChecksum(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	platform, dir := runtime.GOOS+"/"+runtime.GOARCH, t.TempDir()
	outcome := harness.RunBinary(t, "sh", []string{"PLATFORMS=" + platform}, "-c",
		`sh "$0" v1.2.3 "$1" >&2 && cd "$1" && sha256sum --quiet -c SHA256SUMS && tar -xzf *.tar.gz && */annals --version`, harness.Root("deploy/release.sh"), dir)
	require.Equal(t, "annals v1.2.3\n", outcome.Stdout, outcome.Stderr)
}
