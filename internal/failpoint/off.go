//go:build !faults

// Package failpoint lets the fault suite stop the binary at an exact step. A
// binary built without the "faults" tag holds none of it.
package failpoint

// Reach marks a step.
func Reach(string) {}
