package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// aimMemoryAt has Go keep to so many bytes, unless the environment says otherwise.
// The aim rises by up to a third while the live heap is near it, or the collector
// would run without pause just when a pile of requests most needs the cores.
func aimMemoryAt(bytes int64) {
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	debug.SetMemoryLimit(bytes)
	debug.SetGCPercent(300)
	go func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for limit, ticks := bytes, time.Tick(100*time.Millisecond); ; <-ticks {
			metrics.Read(live)
			// Setting it stops the world.
			if next := max(bytes, min(int64(live[0].Value.Uint64()), bytes)*4/3); next != limit {
				limit = next
				debug.SetMemoryLimit(limit)
			}
		}
	}()
}
