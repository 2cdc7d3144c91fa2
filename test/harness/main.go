// Package harness runs the real annals binary, with real ClickHouse and NATS,
// for the tests beside it.
package harness

import (
	"flag"
	"log"
	"os"
	"runtime"
	"slices"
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

// Size returns how much a test does: little in the usual run, and more with -long.
func Size(usual, long int) int {
	if *Long {
		return long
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
		_ = parallel.Value.Set("3")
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

// patience is long, for a busy machine. Only a failing test uses it up.
const patience = 2 * time.Minute

// Await returns once a condition holds. It asks less and less often, since asking
// takes the cores from the work that it waits for.
func Await(t T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(min(20*time.Millisecond+time.Since(began)/3, time.Second)) {
		if time.Since(began) > patience {
			t.Errorf("gave up waiting until %s", what)
			t.FailNow()
		}
	}
}
