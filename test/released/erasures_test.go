package released

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestErasuresOfTheReleaseGoOnFromEveryState(t *testing.T) {
	t.Parallel()
	release := harness.Released(t, harness.Release2)
	a := harness.ServeBinary(t, release.Binary, "")
	for _, tenant := range []string{"applied", "pending", "queued", "leaving"} {
		a.As(t, tenant).Fill(14, invoice)
	}
	const request = `{"reason":"ticket","userId":"u-3","values":["line two"]}`
	erasures := map[string]string{"applied": a.Erase(t, "applied", request)}
	a.AwaitErasure(t, "applied", erasures["applied"], "applied")
	a.AwaitSealed(t, "applied")
	erased := answers(a.As(t, "applied"))
	keys := "--keys=" + harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)
	evidence := harness.File(t, "evidence.zip", a.As(t, "applied").Get("/audit/export?format=evidence").Body)
	a.Platform(t).Do("DELETE", "/admin/tenants/leaving?graceDays=1", "").Expect(t, 202)
	erasures["pending"] = a.Erase(t, "pending", request)
	a.Change(t, "pending", `{"legalHold":true}`)
	backup := t.TempDir()
	require.Zero(t, harness.RunBinary(t, release.Binary, nil, "backup", backup, "--data-dir", a.Dir).Code)
	a.Arm(t, "batch-read.kill")
	a.Platform(t).Try("POST", "/admin/tenants/queued/erasures", request)
	a.AwaitExit()

	a.Args = append([]string{harness.Binary()}, append(a.Args[1:], "--move-cleanup-delay=1s")...)
	a.Start()
	a.AwaitReady(t)
	a.KeepReplacedParts(t, 1)
	require.Equal(t, erased, answers(a.As(t, "applied")))
	require.Contains(t, a.MustCLI(t, "verify", evidence, keys).Stdout, "ticket")
	a.Change(t, "pending", `{"legalHold":false,"graceDays":0}`)
	a.As(t, "queued").Send(`{"action":"x"}`)
	erasures["queued"] = a.Platform(t).Get("/admin/tenants/queued/erasures").Text("items.0.id")
	for tenant, id := range erasures {
		require.EqualValues(t, 14, a.AwaitErasure(t, tenant, id, "purged").Get("events").Int(), tenant)
		require.NotRegexp(t, `line two|"u-3"`, a.As(t, tenant).Get("/audit/logs").Body, tenant)
		require.Contains(t, a.Verify(t, tenant), "ticket")
	}
	a.SetClock(t, 25*time.Hour)
	harness.Await(t, "the tenant is deleted", func() bool { return a.Platform(t).Get("/admin/tenants/leaving").Text("state") == "deleted" })

	restored := restore(t, backup, a)
	require.Equal(t, erased, answers(restored.As(t, "applied")))
	require.Equal(t, "applied", restored.Platform(t).Get("/admin/tenants/applied/erasures").Text("items.0.state"))
	require.Contains(t, restored.MustCLI(t, "verify", "--tenant=applied", keys, "--allow-partial").Stdout, "ticket")
}
