package harness

import (
	"cmp"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Root returns the path of something in the checkout.
func Root(path ...string) string {
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(self), "..", ".."}, path...)...)
}

var withRace = flag.Bool("service-race", false, "build annals with the race detector, and fail a test in which it finds a race")

var otherBinary = flag.String("annals", "", "test this binary, such as an earlier one built with -tags=faults, in place of the checkout's")

// Binary returns the annals under test.
func Binary() string { return cmp.Or(*otherBinary, checkoutBinary()) }

// checkoutBinary is built with its failpoints, and has fetched the engine.
var checkoutBinary = sync.OnceValue(func() string {
	// go test caches by the files that a test has looked at.
	for _, dir := range []string{"cmd", "internal", "services", "clickhouse"} {
		_ = filepath.WalkDir(Root(dir), func(path string, _ fs.DirEntry, _ error) error {
			if strings.HasSuffix(path, "node_modules") {
				return filepath.SkipDir
			}
			_, err := os.Stat(path)
			return err
		})
	}
	path := linkOnce()
	if output, err := exec.Command(path, "engine", "install").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("fetching the engine: %v\n%s", err, output))
	}
	return path
})

// linkOnce builds annals at a place that all test packages share, where go build
// finds it up to date. It returns a copy, which no later build can replace.
func linkOnce() string {
	linked, copied := Root(".ci", "bin", "race-"+strconv.FormatBool(*withRace)), Package{}.TempDir()
	require.NoError(Package{}, os.MkdirAll(linked, 0o700))
	lock := flock.New(linked + ".lock")
	require.NoError(Package{}, lock.Lock())
	defer lock.Close()
	flags := []string{"-tags=faults"}
	if *withRace {
		// Every package is compiled again for this, which is quicker without inlining.
		flags = append(flags, "-race", "-gcflags=all=-l -dwarf=false")
	}
	buildInto(linked, Root(), "./cmd/annals", flags...)
	require.NoError(Package{}, os.CopyFS(copied, os.DirFS(linked)))
	return filepath.Join(copied, "annals")
}

// Build compiles a command of the checkout in dir, and returns the binary's path.
func Build(dir, command string, flags ...string) string {
	return buildInto(Package{}.TempDir(), dir, command, flags...)
}

func buildInto(folder, dir, command string, flags ...string) string {
	path := filepath.Join(folder, strings.TrimSuffix(filepath.Base(command), ".go"))
	build := exec.Command("go", slices.Concat([]string{"build", "-buildvcs=false", "-ldflags=-w", "-o", path}, flags, []string{command})...)
	build.Dir = dir
	if output, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building %s: %v\n%s", command, err, output))
	}
	return path
}

// Program returns the path of one that the test cannot do without, or skips the test.
func Program(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		t.Skipf("this needs %s on the path", name)
	}
	return path
}
