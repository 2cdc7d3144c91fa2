package main

import (
	"os"
	"runtime/debug"
)

// The memory at which Go starts to collect harder. Below it, it collects seldom.
const (
	apiMemoryBytes       = 170 << 20
	collectorMemoryBytes = 272 << 20
)

// limitMemory has Go keep to so many bytes, unless the environment says otherwise.
func limitMemory(bytes int64) {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		debug.SetMemoryLimit(bytes)
		debug.SetGCPercent(300)
	}
}
