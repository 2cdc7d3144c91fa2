package erasure

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// restoreInto fills a new database for a service that is at rest. It keeps its queue and its key.
func restoreInto(t *testing.T, a *harness.Annals, backup string) (said string) {
	a.ClickHouseURL = harness.NewDatabase(t)
	a.Args = append(a.Args, "--clickhouse-url", a.ClickHouseURL)
	said = a.MustCLI(t, "restore", backup, "--clickhouse-url", a.ClickHouseURL, "--data-dir", a.Dir).Stdout
	a.Start()
	a.AwaitReady(t)
	return said
}

func TestARestoredTenantStaysClosedAndKeepsAllUntilItIsResumed(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, harness.OwnNATS)
	// The backup is taken ten days ago, so these have expired by the restore.
	a.SetClock(t, -10*24*time.Hour)
	for _, name := range []string{"held", "expired"} {
		a.Change(t, name, `{"plan":"starter"}`)
		a.As(t, name).Send(fmt.Sprintf(`{"id":"old","action":"x","createdAt":%q}`, harness.DaysAgo(32)))
	}
	for _, name := range []string{"erased", "deleted"} {
		a.As(t, name).Send(`{"id":"hers","action":"x","userId":"u-17"}`)
	}
	a.AwaitSealed(t, "expired")
	backup := t.TempDir()
	a.MustCLI(t, "backup", backup, "--clickhouse-url", a.ClickHouseURL)
	orders := func() {
		a.Change(t, "held", `{"legalHold":true}`)
		a.Erase(t, "erased", eraseAna)
		a.Platform(t).Do("DELETE", "/admin/tenants/deleted?graceDays=0", "").Expect(t, 202)
	}
	orders()
	a.Stop()
	a.SetClock(t, 0)

	require.Regexp(t, `remembers 3 of those.\n.*held: legal hold\n.*erased: erasure .*"ticket"\n.*deleted: deletion\n$`, restoreInto(t, a, backup))
	expires := func() bool {
		return strings.Contains(a.SQL(t).Value(t, "SELECT engine_full FROM system.tables WHERE database = currentDatabase() AND name = 'audit_logs'"), "TTL expires_on")
	}
	require.False(t, expires())
	require.Equal(t, "tenant_closed", a.For(t, "erased").Do("GET", "/audit/logs", "").Text("error.code"))
	require.Empty(t, a.Platform(t).IDs("/audit/logs?tenantId=*"))
	require.Equal(t, "0", a.SQL(t).Value(t, "SELECT count() FROM audit_events"))
	a.MustCLI(t, "verify", "--tenant=expired")
	a.As(t, "erased").Send(`{"id":"meanwhile","action":"x"}`)
	orders()
	a.Restart(t)

	a.MustCLI(t, "tenant", "resume", "--all")
	harness.Await(t, "the tenants open", func() bool {
		answer := a.As(t, "erased").Try("GET", "/audit/logs", "")
		require.NotContains(t, answer.Body, "u-17")
		require.NotContains(t, a.As(t, "deleted").Try("GET", "/audit/logs", "").Body, "hers")
		return answer.Status == 200
	})
	harness.Await(t, "expiry starts again", expires)
	require.Equal(t, []string{"old"}, a.For(t, "held").IDs("/audit/logs?action=x"))
	require.Empty(t, a.For(t, "expired").IDs("/audit/logs?action=x"))
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=held").Stdout, " 0 expired")
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=deleted").Stdout, `"tester" had the tenant deleted`)
}

func TestAnErasureAfterARestoreLeavesTheDisk(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, harness.OwnNATS, "--move-cleanup-delay=200ms")
	a.As(t, "acme").Send(marked("m1", 1))
	a.AwaitSealed(t, "acme")
	// The parts of an old log have been through many mutations.
	for range 30 {
		a.SQL(t).Exec(t, "ALTER TABLE audit_logs DELETE WHERE generation = 99")
	}
	backup := t.TempDir()
	a.MustCLI(t, "backup", backup, "--clickhouse-url", a.ClickHouseURL)
	a.Stop()
	restoreInto(t, a, backup)
	a.Erase(t, "acme", eraseMarker)
	a.Resume(t)
	harness.Await(t, "no table holds it", func() bool { return len(storesWithMarker(t, a.SQL(t))) == 0 })
}

func TestManyTenantsAreResumedTogether(t *testing.T) {
	t.Parallel()
	a, count := harness.Serve(t, harness.OwnNATS), harness.Size(1200, 10_000)
	a.Platform(t).Fill(count, func(i int) string { return fmt.Sprintf(`{"tenantId":"t%d","action":"x"}`, i) })
	backup := t.TempDir()
	a.MustCLI(t, "backup", backup, "--clickhouse-url", a.ClickHouseURL)
	a.Stop()
	restoreInto(t, a, backup)
	started := time.Now()
	a.MustCLI(t, "tenant", "resume", "--all")
	t.Logf("%d tenants were resumed in %.1f s", count, time.Since(started).Seconds())
	require.Equal(t, fmt.Sprint(count), a.Platform(t).Get("/audit/stats?tenantId=*&action=tenant.sealing_resumed").Text("total"))
}

func TestErasuresBesideARelayBackupsRestoresAndKills(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a, postgres := harness.Serve(t, harness.OwnNATS, "--move-cleanup-delay=200ms"), harness.StartPostgres(t)
	url := postgres.URL("postgres", "postgres")
	database, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer database.Close(t.Context())
	run := func(sql string, args ...any) {
		_, err := database.Exec(t.Context(), sql, args...)
		require.NoError(t, err)
	}
	run(`CREATE TABLE notes (tenant_id text, author text);` + harness.Run(t, nil, "outbox", "sql", "--table=notes", "--tenant-column=tenant_id").Stdout)
	relay, random := harness.Start(t, a.Env(), harness.Binary(), "relay", "--postgres-url", url), rand.New(rand.NewPCG(27, 2))
	a.As(t, "acme").Send(`{"action":"first"}`)

	for round := range 50 {
		name := fmt.Sprintf("Person%d", round)
		request := fmt.Sprintf(`{"reason":"r","values":[%q]}`, name)
		run("INSERT INTO notes SELECT 'acme', $1 FROM generate_series(1, 20)", name)
		relay.Kill()
		run("INSERT INTO notes SELECT 'acme', $1 FROM generate_series(1, 20)", name)
		erasure := a.Erase(t, "acme", request)
		relay.Start()
		// The backup meets the erasure at any of its steps.
		time.Sleep(time.Duration(random.IntN(2500)) * time.Millisecond)
		backup := t.TempDir()
		a.MustCLI(t, "backup", backup, "--clickhouse-url", a.ClickHouseURL)
		switch round % 5 {
		case 0:
			a.Stop()
			restoreInto(t, a, backup)
			a.MustCLI(t, "tenant", "resume", "--all")
		case 1:
			a.Kill()
			a.Start()
			a.AwaitReady(t)
		}
		harness.Await(t, "the outbox is empty", func() bool {
			var waiting bool
			return database.QueryRow(t.Context(), "SELECT count(*) > 0 FROM annals.outbox").Scan(&waiting) == nil && !waiting
		})
		a.As(t, "acme").Send(`{"action":"marker"}`)
		a.AwaitErasure(t, "acme", erasure, "applied")
		require.NotContains(t, a.As(t, "acme").Get("/audit/export?format=ndjson").Body, "Person", round)
		a.MustCLI(t, "verify", "--tenant=acme")
	}

	run("INSERT INTO annals.outbox (event) VALUES ($1)", `{"tenantId":"acme"}`)
	refused := func(want int) func() bool {
		return func() bool {
			var count int
			return database.QueryRow(t.Context(), "SELECT count(*) FROM annals.refused").Scan(&count) == nil && count == want
		}
	}
	harness.Await(t, "an event is refused", refused(1))
	a.Platform(t).Do("DELETE", "/admin/tenants/acme?graceDays=0", "").Expect(t, 202)
	relay.Stop()
	relay.Start()
	harness.Await(t, "the deleted tenant's refused events are gone", refused(0))
}
