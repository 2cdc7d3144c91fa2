package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	// These lines build or start what the test has already, or run the tests.
	setUpLine = regexp.MustCompile(`(?m)^(go |annals serve|docker ).*$`)
)

func TestThePagesCommandsWorkAsTyped(t *testing.T) {
	t.Parallel()
	a, dir := harness.Serve(t), t.TempDir()
	for _, page := range []string{"README.md", "docs/exports.md", "docs/seals.md"} {
		text, err := os.ReadFile(harness.Root(page))
		require.NoError(t, err)
		var script string
		for _, block := range shellBlock.FindAllStringSubmatch(string(text), -1) {
			script += setUpLine.ReplaceAllString(block[1], "")
		}
		require.Contains(t, script, "curl", page)
		// Each page stands alone, in a shell of its own, where curl fails on a refusal.
		shell := exec.Command("bash", "-eu", "-c", `curl() { command curl -fsS "$@"; }`+"\n"+strings.ReplaceAll(script, "http://127.0.0.1:8080", a.URL))
		shell.Dir, shell.Env = dir, append(a.Env(), "PATH="+filepath.Dir(harness.Binary())+":"+os.Getenv("PATH"))
		output, err := shell.CombinedOutput()
		require.NoError(t, err, "%s:\n%s", page, output)
		a.AwaitSealed(t, "acme")
	}
}
