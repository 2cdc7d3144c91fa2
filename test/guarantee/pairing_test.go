package guarantee

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// requireSound sends an event and places a hold, and checks all that a position
// used twice would spoil.
func requireSound(t *testing.T, a *harness.Annals, want ...string) {
	t.Helper()
	a.As(t, "acme").Send(`{"id":"last","action":"x"}`)
	require.True(t, a.Change(t, "acme", `{"legalHold":true}`).Get("legalHold").Bool())
	require.Equal(t, append(want, "last"), a.As(t, "acme").IDs("/audit/logs?action=x&order=asc"))
	a.Verify(t, "acme")
	require.Equal(t, "1", a.SQL(t).Value(t, "SELECT uniqExact(position) = uniqExact(position, tenant_id, id) FROM audit_logs"))
}

func send(t *testing.T, a *harness.Annals, ids ...string) {
	t.Helper()
	for _, id := range ids {
		a.As(t, "acme").Send(`{"id":"` + id + `","action":"x"}`)
	}
}

func keyOf(a *harness.Annals) string {
	return "--signing-key=" + filepath.Join(a.Dir, "signing-key.pem")
}

func TestAnOlderCopyOfNATSUsesNoPositionTwice(t *testing.T) {
	t.Parallel()
	for name, folder := range map[string]string{"all of it": "nats", "the stream alone": "nats/jetstream/$G/streams/AUDIT"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := harness.Serve(t, harness.OwnNATS)
			send(t, a, "1")
			a.Stop()
			putBack := harness.CopyFolder(t, filepath.Join(a.Dir, folder))
			a.Restart(t)
			send(t, a, "2", "3", "4")
			a.Change(t, "acme", `{"retentionDays":400}`)
			a.Stop()
			putBack()
			a.Restart(t)
			requireSound(t, a, "1", "2", "3", "4")
		})
	}
}

func TestWhatAnOlderCopyOfNATSStillHoldsIsNotDoneAgain(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t, harness.OwnNATS)
	send(t, a, "1")
	copyWith := func(method, path, body string) (putBack func()) {
		a.Arm(t, "batch-read.kill")
		a.Platform(t).Try(method, path, body)
		a.AwaitExit()
		defer a.Restart(t)
		return harness.CopyFolder(t, filepath.Join(a.Dir, "nats"))
	}
	withCommand := copyWith("PUT", "/admin/tenants/acme", `{"legalHold":false}`)
	withEvent := copyWith("POST", "/audit/events?wait=true", `{"tenantId":"acme","action":"without an id"}`)
	a.Change(t, "acme", `{"legalHold":true}`)
	for _, putBack := range []func(){withEvent, withCommand} {
		a.Stop()
		putBack()
		a.Restart(t)
		a.As(t, "acme").Send(`{"action":"later"}`)
		require.Len(t, a.As(t, "acme").IDs("/audit/logs?action=without+an+id"), 1)
		require.True(t, a.Platform(t).Get("/admin/tenants/acme").Get("legalHold").Bool(), "an old command lifted the hold")
	}
	a.Verify(t, "acme")
}

func TestAUsedQueueRefusesAnotherDatabaseUntilItIsAdopted(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t, "--nats-url", harness.StartNATS(t, harness.FreeAddress(), "").Address)
	send(t, a, "1")
	other := harness.NewDatabase(t)
	for _, role := range [][]string{{"collector"}, {"api", "--listen=127.0.0.1:0"}} {
		stray := harness.Start(t, a.Env(), append(append([]string{harness.Binary()}, role...), keyOf(a), "--nats-url", a.NATSURL, "--clickhouse-url", other)...)
		require.Regexp(t, "another database than test_.*--clickhouse-url.*annals adopt", stray.AwaitExit())
	}
	a.Restart(t)
	requireSound(t, a, "1")

	a.Stop()
	publish(t, harness.JetStream(t, a.NATSURL), "acme", `{"id":"queued","action":"x"}`)
	a.MustCLI(t, "adopt", "--clickhouse-url", other)
	a.ClickHouseURL = other
	a.Restart(t, "--clickhouse-url", other)
	a.MustCLI(t, "tenant", "resume", "--all")
	requireSound(t, a, "queued")
}

func TestAnOlderCopyOfTheDatabaseIsRefused(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "")
	send(t, a, "1")
	a.Stop()
	dir := filepath.Join(a.Dir, "clickhouse")
	require.NoError(t, exec.Command("cp", "-a", dir, dir+".old").Run())
	a.Restart(t)
	a.Change(t, "acme", `{"legalHold":true}`)
	a.Stop()
	require.NoError(t, errors.Join(os.RemoveAll(dir), os.Rename(dir+".old", dir)))
	a.Start()
	require.Contains(t, a.AwaitExit(), "is a copy from")

	a.MustCLI(t, "adopt", "--data-dir", a.Dir)
	a.Restart(t)
	require.Contains(t, a.Platform(t).Get("/admin/tenants/acme").Text("sealing.halted"), "seals were signed")
}

func TestOfTwoQueuesOnOneDatabaseOnlyOneWrites(t *testing.T) {
	t.Parallel()
	first := harness.Serve(t, harness.OwnNATS)
	send(t, first, "1")
	second := harness.Launch(t, harness.Binary(), first.ClickHouseURL, harness.OwnNATS, keyOf(first))
	harness.Await(t, "the second answers", func() bool { return second.With(t, "").Try("GET", "/healthz", "").Status == 200 })
	second.As(t, "acme").Do("POST", "/audit/events", `{"id":"1","action":"x"}`).Expect(t, 503)
	second.Platform(t).Do("PUT", "/admin/tenants/acme", `{"legalHold":true}`).Expect(t, 503)
	require.Contains(t, second.With(t, "").Do("GET", "/readyz", "").Expect(t, 503).Body, "from another queue")
	send(t, first, "2")

	// As after the loss of the first one's disk.
	first.Kill()
	second.AwaitReady(t)
	send(t, second, "1", "2")
	requireSound(t, second, "1", "2")
}

func backUp(t *testing.T, a *harness.Annals) (place string) {
	a.AwaitSealed(t, "acme")
	place = filepath.Join(t.TempDir(), "backup")
	a.MustCLI(t, "backup", place, "--data-dir", a.Dir)
	return place
}

// restore replaces the database of a serve, and leaves its queue as it is.
func restore(t *testing.T, a *harness.Annals, place string) {
	a.Stop()
	require.NoError(t, os.RemoveAll(filepath.Join(a.Dir, "clickhouse")))
	a.MustCLI(t, "restore", place, "--data-dir", a.Dir)
	a.Restart(t)
}

func TestFailingBackFromAStandbyUsesNoPositionTwice(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	home := harness.ServeOn(t, "")
	send(t, home, "1")
	place, dir := backUp(t, home), t.TempDir()
	home.Stop()
	home.MustCLI(t, "restore", place, "--data-dir", dir)
	standby := harness.ServeOn(t, "", "--data-dir", dir, keyOf(home))
	standby.Dir = dir
	standby.MustCLI(t, "tenant", "resume", "--all")
	send(t, standby, "2")
	standby.Change(t, "acme", `{"retentionDays":400}`)

	restore(t, home, backUp(t, standby))
	home.MustCLI(t, "tenant", "resume", "--all")
	requireSound(t, home, "1", "2")
}

func TestATenantNewerThanTheBackupShowsItsHaltAndIsResumed(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.ServeOn(t, "")
	send(t, a, "1")
	place := backUp(t, a)
	a.As(t, "newer").Send(`{"action":"x"}`)
	a.AwaitSealed(t, "newer")
	restore(t, a, place)
	require.Contains(t, a.MustCLI(t, "tenant", "show", "acme").Stdout, `"halted": "the database was restored`)
	require.Regexp(t, `newer .* halted`, a.MustCLI(t, "tenant", "list").Stdout)

	a.MustCLI(t, "tenant", "resume", "--all")
	a.As(t, "newer").Send(`{"action":"x"}`)
	require.Contains(t, a.Verify(t, "newer"), "resumed sealing")
	require.Empty(t, a.Platform(t).Get("/admin/tenants").Texts("items.#.sealing"))
}

func TestAShorteningDuringAHaltRaisesNoAlarm(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.ServeOn(t, "")
	a.As(t, "acme").Send(`{"id":"old","action":"x","createdAt":"` + harness.DaysAgo(100) + `"}`)
	restore(t, a, backUp(t, a))
	a.Change(t, "acme", `{"plan":"starter","graceDays":0}`)
	a.MustCLI(t, "verify", "--tenant=acme")
	require.Equal(t, "1", a.SQL(t).Value(t, "SELECT count() FROM audit_logs WHERE id = 'old'"))

	a.MustCLI(t, "tenant", "resume", "acme")
	harness.Await(t, "the shortening is in force", func() bool { return a.Platform(t).Get("/admin/tenants/acme").Text("retentionDays") == "30" })
	require.Contains(t, a.Verify(t, "acme"), "1 expired")
}

func TestNothingStartsOnHalfARestoreWhichCanBeRunAgain(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "")
	send(t, a, "1")
	place, dir := backUp(t, a), t.TempDir()
	a.Stop()
	events := filepath.Join(place, "shard-1", "events")
	require.NoError(t, os.Rename(events, events+".late"))
	require.Equal(t, 1, a.CLI(t, "restore", place, "--data-dir", dir).Code)
	b := harness.Launch(t, harness.Binary(), "", "--data-dir", dir, keyOf(a))
	require.Contains(t, b.AwaitExit(), "run `annals restore` again")

	require.NoError(t, os.Rename(events+".late", events))
	a.MustCLI(t, "restore", place, "--data-dir", dir)
	b.Restart(t)
	b.Resume(t)
	require.Equal(t, []string{"1"}, b.As(t, "acme").IDs("/audit/logs?action=x"))
}
