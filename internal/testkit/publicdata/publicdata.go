// Package publicdata finds third-party test data, which is kept outside the project.
package publicdata

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Path returns a file below ANNALS_TEST_DATA, and skips the test if it is absent.
func Path(t testing.TB, name string) string {
	t.Helper()
	_, self, _, _ := runtime.Caller(0)
	beside := filepath.Join(filepath.Dir(self), "..", "..", "..", "..", "shared", "data")
	path := filepath.Join(cmp.Or(os.Getenv("ANNALS_TEST_DATA"), beside), name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the public data file %s is absent; set ANNALS_TEST_DATA to its folder", name)
	}
	return path
}

// Read returns such a file's content.
func Read(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile(Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
