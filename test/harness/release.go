package harness

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// The released commits, oldest first.
const (
	// Release1 wrote version 1 of the export line, seals, evidence, queued messages and the Go spool.
	Release1 = "61248109e146b65ab047d328fdce1d55d5972856"
	// Release2 added erasures, the outbox and the TypeScript SDK.
	Release2 = "b6b883a301e5573866178ac445555aa457809dc3"
)

// Release is a released commit, checked out and built. Tests share its folder, and must not change it.
type Release struct{ Commit, Dir, Binary string }

// EachRelease runs a test once for each release, in parallel.
func EachRelease(t *testing.T, test func(*testing.T, Release)) {
	for _, commit := range []string{Release1, Release2} {
		t.Run(commit[:7], func(t *testing.T) {
			t.Parallel()
			test(t, Released(t, commit))
		})
	}
}

// Released builds a release once for all test packages. It skips the test where git's history lacks the commit.
func Released(t testing.TB, commit string) Release {
	t.Helper()
	if output, err := exec.Command("git", "-C", Root(), "cat-file", "-e", commit+"^{commit}").CombinedOutput(); err != nil {
		t.Skipf("the released commit %s is not in this checkout's history: %v: %s", commit, err, output)
	}
	Binary() // it fetches the engine
	dir := Root(".ci", "bin", commit)
	require.NoError(t, os.MkdirAll(dir, 0o700))
	lock := flock.New(dir + ".lock")
	require.NoError(t, lock.Lock())
	defer lock.Close()
	release := Release{commit, dir, filepath.Join(dir, "annals")}
	if _, err := os.Stat(release.Binary); errors.Is(err, fs.ErrNotExist) {
		output, err := exec.Command("sh", "-c", `git -C "$0" archive "$1" | tar -x -C "$2"`, Root(), commit, dir).CombinedOutput()
		require.NoError(t, err, string(output))
		buildInto(dir, dir, "./cmd/annals", "-tags=faults")
	}
	return release
}
