//go:build !faults

// Package failpoint lets tests stop the binary at an exact step, and move its
// clock. A binary built without the "faults" tag holds none of it.
package failpoint

import (
	"net/http"
	"time"
)

// Reach marks a step.
func Reach(string) {}

// Now is the clock of retention.
func Now() time.Time { return time.Now() }

// Profile adds nothing to routes.
func Profile(*http.ServeMux) {}
