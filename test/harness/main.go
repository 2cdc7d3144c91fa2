// Package harness runs the real annals binary, with real ClickHouse and NATS,
// for the tests beside it.
package harness

import (
	"cmp"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// shared lasts as long as the test process.
var shared struct {
	dir      string
	mutex    sync.Mutex
	cleanups []func()
}

// Long asks for the tests that would make the usual run too slow.
var Long = flag.Bool("long", false, "also run the tests that take long")

// SkipUnlessLong marks such a test.
func SkipUnlessLong(t *testing.T) {
	t.Helper()
	if !*Long {
		t.Skip("it takes long; pass -long")
	}
}

// Rounds returns how often a test repeats its step: so often, or three times that with -long.
func Rounds(usual int) int {
	if *Long {
		return 3 * usual
	}
	return usual
}

// Main is the TestMain of a package that uses the harness.
func Main(m *testing.M) {
	hostNATSIfChild()
	var err error
	if shared.dir, err = os.MkdirTemp("", "annals-test"); err != nil {
		log.Fatal(err)
	}
	// These tests mostly wait, so they run wider than a small machine's cores.
	if parallel := flag.Lookup("test.parallel"); runtime.NumCPU() < 4 {
		_ = parallel.Value.Set("4")
	}
	code := m.Run()
	for _, cleanup := range slices.Backward(shared.cleanups) {
		cleanup()
	}
	os.RemoveAll(shared.dir)
	os.Exit(code)
}

// T is the part of testing.TB that the harness needs.
type T interface {
	Helper()
	Cleanup(func())
	TempDir() string
	Failed() bool
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	FailNow()
}

// Package is a T for what all of a package's tests share.
type Package struct{}

func (Package) Helper()                           {}
func (Package) Failed() bool                      { return false }
func (Package) Logf(format string, args ...any)   { log.Printf(format, args...) }
func (Package) Errorf(format string, args ...any) { log.Printf(format, args...) }
func (Package) FailNow()                          { panic("the shared services did not start") }

func (Package) Cleanup(cleanup func()) {
	shared.mutex.Lock()
	defer shared.mutex.Unlock()
	shared.cleanups = append(shared.cleanups, cleanup)
}

func (Package) TempDir() string {
	dir, err := os.MkdirTemp(shared.dir, "")
	if err != nil {
		panic(err)
	}
	return dir
}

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
	path := Build(Root(), "./cmd/annals", "-tags=faults", "-race="+strconv.FormatBool(*withRace))
	if output, err := exec.Command(path, "engine", "install").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("fetching the engine: %v\n%s", err, output))
	}
	return path
})

// Build compiles a command of the checkout in dir, and returns the binary's path.
func Build(dir, command string, flags ...string) string {
	path := filepath.Join(Package{}.TempDir(), filepath.Base(command))
	build := exec.Command("go", slices.Concat([]string{"build", "-buildvcs=false", "-ldflags=-w", "-o", path}, flags, []string{command})...)
	build.Dir = dir
	if output, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building %s: %v\n%s", command, err, output))
	}
	return path
}

// patience is long, for a busy machine. Only a failing test uses it up.
const patience = 2 * time.Minute

// Await returns once a condition holds.
func Await(t T, what string, holds func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Errorf("gave up waiting until %s", what)
			t.FailNow()
		}
	}
}
