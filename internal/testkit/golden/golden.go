// Package golden pins the bytes of formats that later releases must not change.
package golden

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

// Match compares got with a file in testdata. It writes a missing file, and
// never replaces one: a new format gets a new name.
func Match(t testing.TB, name string, got []byte) {
	t.Helper()
	path := filepath.Join("testdata", name)
	want, err := os.ReadFile(path)
	if err != nil {
		_ = os.Mkdir("testdata", 0o755)
		t.Fatalf("%s was missing; review what was written there (%v)", path, os.WriteFile(path, got, 0o644))
	}
	if !bytes.Equal(got, want) {
		t.Errorf("%s has changed:\n got %q\nwant %q", path, got, want)
	}
}
