//go:build faults

package failpoint

import (
	"net/http"
	"net/http/pprof"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// Reach kills or freezes this process if the folder in ANNALS_FAILPOINTS holds
// a file named step.kill or step.freeze. It takes the file away, so one process
// fails once.
func Reach(step string) {
	dir := os.Getenv("ANNALS_FAILPOINTS")
	if dir == "" {
		return
	}
	path := filepath.Join(dir, step)
	for suffix, signal := range map[string]syscall.Signal{".kill": syscall.SIGKILL, ".freeze": syscall.SIGSTOP} {
		if os.Remove(path+suffix) == nil {
			_ = syscall.Kill(os.Getpid(), signal)
			time.Sleep(50 * time.Millisecond) // another thread may be the one to take the signal
		}
	}
}

// Now is ahead by the duration in the file that ANNALS_CLOCK_FILE names.
func Now() time.Time {
	path := os.Getenv("ANNALS_CLOCK_FILE")
	if path == "" {
		return time.Now()
	}
	text, _ := os.ReadFile(path)
	ahead, _ := time.ParseDuration(string(text))
	return time.Now().Add(ahead)
}

// Profile adds Go's profiler to routes.
func Profile(routes *http.ServeMux) {
	routes.HandleFunc("/debug/pprof/", pprof.Index)
	routes.HandleFunc("/debug/pprof/profile", pprof.Profile)
}
