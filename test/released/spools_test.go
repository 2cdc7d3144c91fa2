package released

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// A program of these tests records one event with the id that it is given, through a spool.
type spooler func(url, token, dir, id string) harness.Outcome

// leaveAndDeliver has one program leave an event in its spool, and both deliver to today's service.
func leaveAndDeliver(t *testing.T, released, today spooler) {
	a, dir, token := harness.Serve(t), t.TempDir(), harness.Token("acme")
	for _, outcome := range []harness.Outcome{
		released("http://"+harness.FreeAddress(), token, dir, "left"), today(a.URL, token, dir, "today"), released(a.URL, token, dir, "released"),
	} {
		require.Zero(t, outcome.Code, outcome.String())
	}
	acme := a.As(t, "acme")
	require.Equal(t, []string{"left", "today", "released"}, acme.Exported("action=update"))
	require.JSONEq(t, `{"n":{"before":1,"after":9007199254740993},"password":{"before":"[REDACTED]","after":"[REDACTED]"}}`, acme.Get("/audit/logs/left").Text("changes.diff"))
}

func TestTheReleasesGoSpoolIsDelivered(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, release harness.Release) {
		on := func(checkout string) spooler {
			program := buildOn(checkout, "spooler")
			return func(url, token, dir, id string) harness.Outcome {
				return harness.RunBinary(t, program, nil, url, token, dir, id)
			}
		}
		leaveAndDeliver(t, on(release.Dir), on(harness.Root()))
	})
}

func TestTheReleasesTypeScriptSDKWorksAndItsSpoolIsDelivered(t *testing.T) {
	t.Parallel()
	on := func(checkout string) spooler {
		sdk := buildTypeScript(t, checkout)
		return func(url, token, dir, id string) harness.Outcome {
			outcome := harness.RunBinary(t, "node", nil, harness.Root("test/released/testdata/spooler/main.mjs"), sdk, url, token, dir, id)
			if id != "left" {
				require.Equal(t, "exported "+id+", listed "+id+", counted 1, refused 404\n", outcome.String())
			}
			return outcome
		}
	}
	leaveAndDeliver(t, on(harness.Released(t, harness.Release2).Dir), on(harness.Root()))
}

// buildTypeScript compiles a copy of a checkout's SDK, and returns its entry point.
func buildTypeScript(t *testing.T, checkout string) string {
	dir := t.TempDir()
	built := harness.RunBinary(t, "sh", nil, "-ec", `tar -C "$0" -c --exclude node_modules --exclude dist sdk/typescript services/api/openapi.json | tar -x -C "$1"
		cd "$1/sdk/typescript"; npm ci --no-audit --no-fund --prefer-offline; npm run generate; npm exec -- tsc --noCheck`, checkout, dir)
	require.Zero(t, built.Code, built.String())
	return filepath.Join(dir, "sdk/typescript/dist/esm/index.js")
}
