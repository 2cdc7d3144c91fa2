package engine

import (
	"os"
	"strconv"
	"syscall"
	"time"
)

// mergeNiceness gives a merge about a tenth of the time of a thread that it
// competes with. Nobody waits for a merge, but it must not starve.
const mergeNiceness = 10

// deferMerges makes merges yield to inserts and reads, on Linux. ClickHouse's own
// setting for this needs a capability that ordinary users lack.
func deferMerges() {
	// A thread takes its name when it gets its first task.
	for range time.Tick(time.Second) {
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return
		}
		for _, thread := range threads {
			if name, _ := os.ReadFile("/proc/self/task/" + thread.Name() + "/comm"); string(name) == "MergeMutate\n" {
				id, _ := strconv.Atoi(thread.Name())
				_ = syscall.Setpriority(syscall.PRIO_PROCESS, id, mergeNiceness) // it may be nicer already
			}
		}
	}
}
