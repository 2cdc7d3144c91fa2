package released

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestTheReleasedCommandDrivesTodaysService(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, driveWithCommand)
}

func driveWithCommand(t *testing.T, release harness.Release) {
	a := harness.Serve(t)
	run := func(args ...string) string {
		t.Helper()
		outcome := harness.RunBinary(t, release.Binary, a.Env(), args...)
		require.Zero(t, outcome.Code, outcome.String())
		return outcome.Stdout
	}
	require.Contains(t, run("import", "--tenant=acme", harness.File(t, "events.ndjson", invoice(1)+"\n"+invoice(2))), "Imported 2 records")
	require.Contains(t, run("tenant", "set", "acme", "--retention-days=700", "--wait"), "700 days")
	require.Contains(t, run("tenant", "show", "acme"), `"retentionDays": 700`)
	require.Regexp(t, `acme +enterprise +700 +false +ready`, run("tenant", "list"))
	run("tenant", "resume", "--all")
	// The first release sends an empty filter for a flag that is left out, which is now refused.
	require.Contains(t, run("search", "malaga", "--tenant=acme", "--entity-id=inv-2", "--success=true"), "Ana Núñez")
	require.Equal(t, a.As(t, "acme").Get("/audit/export?action=update").Body, run("export", "--tenant=acme", "--action=update", "--success=true", "-o", "-"))
	token := run("token", "--tenant=acme", "--scope=audit:read")
	require.Len(t, a.With(t, token[:len(token)-1]).IDs("/audit/logs?action=update"), 2)

	a.AwaitSealed(t, "acme")
	require.Contains(t, run("verify", "--tenant=acme"), "is intact")
	evidence := filepath.Join(t.TempDir(), "evidence.zip")
	if release.Commit == harness.Release1 {
		a.MustCLI(t, "export", "--tenant=acme", "-o", evidence)
	} else {
		run("export", "--tenant=acme", "-o", evidence)
	}
	require.Contains(t, run("verify", evidence, "--keys", harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)), "is intact")
	a.MustCLI(t, "export", "--tenant=acme", "--cover-days", "--date-from", harness.DaysAgo(2), "-o", evidence)
	require.Contains(t, run("verify", evidence, "--keys", harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)), "is intact")
	if release.Commit == harness.Release1 {
		return
	}

	require.Contains(t, run("import", "--tenant=acme", harness.File(t, "events.ndjson", invoice(2)+"\n"+invoice(3))), "1 new, 1 repeat, 0 conflicts")
	require.Contains(t, run("stats", "--tenant=acme", "--action=update"), `"total": 3`)
	require.Regexp(t, `1 +u-1 +Ana`, run("facets", "userId", "--tenant=acme", "--where=after.status=paid"))
	require.Contains(t, run("tenant", "sync", harness.File(t, "tenants.csv", "id,plan\nglobex,pro\n")), "Synced 1 tenant")
	require.Contains(t, run("erase", "--tenant=acme", "--reason=ticket", "--user-id=u-1", "--yes", "--wait"), "1 events were changed")
	require.Regexp(t, `applied +1 `, run("tenant", "erasures", "acme"))
	a.AwaitSealed(t, "acme")
	require.Contains(t, run("verify", "--tenant=acme"), "is intact")
	require.Contains(t, run("tenant", "delete", "globex", "--yes"), "will be deleted")
}

func TestAProgramOnTheReleasedSDKWorksWithTodaysServiceAndSDK(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	for tenant, checkout := range map[string]string{
		"first": harness.Released(t, harness.Release1).Dir, "second": harness.Released(t, harness.Release2).Dir, "today": harness.Root(),
	} {
		program := buildOn(checkout, "sdkuser")
		outcome := harness.RunBinary(t, program, nil, a.URL, harness.Token(tenant), a.NATSURL, tenant)
		require.Zero(t, outcome.Code, outcome.String())
		require.Equal(t, `listed auth.login ana
listed entity.deleted 42
listed entity.updated inv-1
got {"before":"draft","after":"paid"}
counted 3
exported 3
refused 404 not_found
`, outcome.Stdout, tenant)
	}
}

func TestFilesThatTheReleaseImportedStoreNothingTwice(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, importAgain)
}

func importAgain(t *testing.T, release harness.Release) {
	a := harness.Serve(t)
	// The first release mapped the second record of each file differently.
	want := map[string]string{harness.Release1: "0 new, 1 repeat, 1 conflict.", harness.Release2: "0 new, 2 repeats, 0 conflicts."}[release.Commit]
	dated := func(content string) string { return strings.ReplaceAll(content, "WHEN", harness.DaysAgo(3)) }
	for from, content := range map[string]string{
		"":           "action,user_id,entity_type,created_at\nx,ana,a,WHEN\nx,NULL, b ,WHEN\n",
		"cloudtrail": `{"eventName":"A","eventTime":"WHEN"} {"eventName":"SwitchRole","eventTime":"WHEN","responseElements":{"SwitchRole":"Failure"}}`,
		"kubernetes": `{"verb":"get","timestamp":"WHEN"} {"verb":"get","timestamp":"WHEN","sourceIPs":["10.0.0.1","10.0.0.2"]}`,
		"github":     `{"action":"a.b","created_at":"WHEN"} {"action":"team.create","created_at":"WHEN","hashed_token":"h","data":{"team":"t"}}`,
		"auth0":      `{"type":"s","date":"WHEN"} {"type":"pwd_leak","date":"WHEN"}`,
	} {
		args := []string{"import", "--tenant=t" + from, "--from=" + from, harness.File(t, "log", dated(content))}
		require.Zero(t, harness.RunBinary(t, release.Binary, a.Env(), args...).Code)
		require.Contains(t, a.CLI(t, args...).Stdout, want, from)
	}
}

// buildOn compiles a program of testdata against the SDK of a checkout.
func buildOn(checkout, program string) string {
	return harness.Build(checkout, harness.Root("test/released/testdata", program, "main.go"))
}
