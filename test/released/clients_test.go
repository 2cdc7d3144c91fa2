package released

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestTheReleasedCommandDrivesTodaysService(t *testing.T) {
	t.Parallel()
	release, a := harness.Released(t), harness.Serve(t)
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
	require.Contains(t, run("search", "malaga", "--tenant=acme", "--entity-id=inv-2"), "Ana Núñez")
	require.Equal(t, a.As(t, "acme").Get("/audit/export?action=update").Body, run("export", "--tenant=acme", "--action=update", "-o", "-"))
	token := run("token", "--tenant=acme", "--scope=audit:read")
	require.Len(t, a.With(t, token[:len(token)-1]).IDs("/audit/logs?action=update"), 2)

	a.AwaitSealed(t, "acme")
	require.Contains(t, run("verify", "--tenant=acme"), "is intact")
	evidence := filepath.Join(t.TempDir(), "evidence.zip")
	run("export", "--tenant=acme", "-o", evidence)
	require.Contains(t, run("verify", evidence, "--keys", harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)), "is intact")
	a.MustCLI(t, "export", "--tenant=acme", "--cover-days", "--date-from", harness.DaysAgo(2), "-o", evidence)
	require.Contains(t, run("verify", evidence, "--keys", harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)), "is intact")
}

func TestAProgramOnTheReleasedSDKWorksWithTodaysServiceAndSDK(t *testing.T) {
	t.Parallel()
	release, a := harness.Released(t), harness.Serve(t)
	require.NoError(t, os.CopyFS(filepath.Join(release.Dir, "test/sdkuser"), os.DirFS("testdata/sdkuser")))
	for tenant, program := range map[string]string{
		"released": harness.Build(release.Dir, "./test/sdkuser"),
		"today":    harness.Build(harness.Root(), "./test/released/testdata/sdkuser"),
	} {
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
	release, a := harness.Released(t), harness.Serve(t)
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
		require.Contains(t, a.MustCLI(t, args...).Stdout, "0 new, 1 repeat, 1 conflict.", from)
	}
}
