package defaults

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/test/harness"
)

const sevenYears = `{"Enterprise": {"retention_days": "2555", "features": ["audit-logs"]}, "Pro": {"retentionDays": 90}}`

func metadataOf(c *harness.Client, members string) string {
	id := newName()
	c.Send(fmt.Sprintf(`{"id":%q,"action":"x","metadata":{%s}}`, id, members))
	return c.Get("/audit/logs/" + id).Get("metadata").Raw
}

func TestAProcessFollowsTheLogsSettingsWhateverItsFlags(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--plans", harness.File(t, "plans.json", "\uFEFF"+sevenYears), "--redact=pin")
	acme := a.As(t, "acme")
	require.NotContains(t, metadataOf(acme, `"pin":"hush"`), "hush")

	a.Args = a.Args[:len(a.Args)-3]
	a.Restart(t)
	require.NotContains(t, metadataOf(acme, `"pin":"hush"`), "hush")
	require.Equal(t, `[2555,null]`, a.Change(t, "acme", `{"plan":"enterprise"}`).Get("[retentionDays,pending]").Raw)
	require.NotContains(t, a.Log(), "differ")

	metrics := harness.FreeAddress()
	a.Restart(t, "--default-plan=pro", "--redact=iban", "--keep=password", "--metrics-listen", metrics)
	require.NotContains(t, metadataOf(a.As(t, "new"), `"pin":"hush","iban":"hush","password":"hush"`), "hush")
	require.Equal(t, "2555", a.Platform(t).Get("/admin/tenants/new").Text("retentionDays"))
	require.Contains(t, a.Log(), "--default-plan --keep --redact")
	scraper := a.With(t, "")
	scraper.URL = "http://" + metrics
	require.Contains(t, scraper.Get("/metrics").Body, "annals_settings_differ 1")
}

func TestOnlySettingsApplyChangesThemAndItAsksFirst(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--redact=pin", "--keep=pageToken")
	a.As(t, "acme").Send(`{"action":"x"}`)
	change := []string{"settings", "apply", "--default-plan=pro", "--redact="}
	outcome := a.CLI(t, change...)
	require.NotZero(t, outcome.Code)
	requireFails(t, outcome, outcome.Code, "1 tenant (acme): the retention would go from 365 to 90 days", `"pin" would be unmasked`, "--yes")
	shown := func() string {
		return gjson.Get(a.MustCLI(t, "settings", "show").Stdout, "[revision,defaultPlan,redact,keep]|@ugly").Raw
	}
	require.Equal(t, `[1,"enterprise",["pin"],["pageToken"]]`, shown())

	a.MustCLI(t, append(change, "--yes", "--subject=ops")...)
	require.Equal(t, `[2,"pro",[],["pageToken"]]`, shown())
	harness.Await(t, "the tenant follows", func() bool { return a.Platform(t).Get("/admin/tenants/acme").Text("pending.retentionDays") == "90" })
	harness.Await(t, "the change is an event", func() bool {
		return a.For(t, "annals.platform").Get("/audit/logs?action=settings.updated").Get("items.0.[userId,changes.diff.defaultPlan.after]").Raw == `["ops","pro"]`
	})

	// Neither an older revision nor a forged one is taken.
	a.Stop()
	a.SQL(t).Exec(t, `INSERT INTO settings SELECT * REPLACE (9 AS revision, replace(settings, '"revision":1', '"revision":9') AS settings) FROM settings WHERE revision = 1`)
	a.SQL(t).Exec(t, `ALTER TABLE settings DELETE WHERE revision = 2`)
	a.Restart(t)
	require.Equal(t, `[2,"pro",[],["pageToken"]]`, shown())
}

func TestAnAPIMasksWhileClickHouseIsDown(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.Shape{Shards: 1, NATSNodes: 1, Collectors: 1})
	c.MustCLI(t, "settings", "apply", "--redact=pin", "--yes")
	c.Stop()
	mend := c.Links["api-clickhouse"].Cut()
	c.Start()
	harness.Await(t, "the API takes events", func() bool {
		return c.As(t, "acme").Try("POST", "/audit/events", `{"id":"1","action":"x","pin":"hush"}`).Status == 202
	})
	mend()
	other := c.APIs[1].As(t, "acme")
	harness.Await(t, "it is stored", func() bool { return other.Try("GET", "/audit/logs/1", "").Text("metadata.pin") == "[REDACTED]" })

	// api and doctor take the same flags, but for the address.
	doctor := slices.Concat([]string{"doctor"}, c.Args[2:len(c.Args)-2])
	require.NotContains(t, c.CLI(t, append(doctor, "--redact=pin")...).Stdout, "--redact")
	requireFails(t, c.CLI(t, append(doctor, "--redact=iban")...), 1, "--redact")
}

func TestAnotherSigningKeyIsRefusedUnlessTheLogsIsRetired(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, "acme").Send(`{"action":"x"}`)
	retired, key := harness.File(t, "old.json", a.With(t, "").Get("/audit/keys").Body), filepath.Join(t.TempDir(), "key.pem")
	a.MustCLI(t, "keygen", key)
	a.Stop()
	require.Contains(t, startRefused(t, a, "--signing-key", key), "--retired-keys")
	a.Restart(t, "--signing-key", key, "--retired-keys", retired)
	require.Contains(t, a.Verify(t, "acme"), "1 verified")
}

func TestAnUpgradeAsksForTheFlagsThatTheRegistryContradicts(t *testing.T) {
	t.Parallel()
	plans := "--plans=" + harness.File(t, "plans.json", `{"enterprise": {"retentionDays": 2555, "features": ["audit_logs"]}}`)
	a := harness.ServeBinary(t, harness.Released(t, harness.Release2).Binary, harness.NewDatabase(t), harness.OwnNATS, plans, "--seal-interval=1h")
	a.As(t, "acme").Send(`{"action":"left unsealed by a crash"}`)
	a.Kill()
	a.Args[0], a.Args = harness.Binary(), slices.DeleteFunc(a.Args, func(arg string) bool { return arg == plans })
	require.Contains(t, startRefused(t, a), "acme keeps events for 2555 days")
	a.Args = append(a.Args, plans)
	a.Start()
	a.AwaitReady(t)
	require.Equal(t, `[2555,null]`, a.Platform(t).Get("/admin/tenants/acme").Get("[retentionDays,pending]").Raw)
	require.Contains(t, a.Verify(t, "acme"), "1 more are unaccounted for")
}
