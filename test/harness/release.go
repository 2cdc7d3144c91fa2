package harness

import (
	"fmt"
	"os/exec"
	"sync"
	"testing"
)

// releasedCommit wrote version 1 of every stored format.
const releasedCommit = "61248109e146b65ab047d328fdce1d55d5972856"

// Release is the released commit, checked out and built.
type Release struct{ Dir, Binary string }

// Released skips the test where git's history lacks the release.
func Released(t *testing.T) Release {
	t.Helper()
	if output, err := exec.Command("git", "-C", Root(), "cat-file", "-e", releasedCommit+"^{commit}").CombinedOutput(); err != nil {
		t.Skipf("the released commit %s is not in this checkout's history: %v: %s", releasedCommit, err, output)
	}
	Binary() // it fetches the engine
	return buildRelease()
}

var buildRelease = sync.OnceValue(func() Release {
	dir := Package{}.TempDir()
	if output, err := exec.Command("sh", "-c", `git -C "$0" archive "$1" | tar -x -C "$2"`, Root(), releasedCommit, dir).CombinedOutput(); err != nil {
		panic(fmt.Sprintf("checking out the release: %v\n%s", err, output))
	}
	return Release{dir, Build(dir, "./cmd/annals", "-tags=faults")}
})
