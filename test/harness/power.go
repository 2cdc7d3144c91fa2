package harness

import (
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"
)

// CanTrace reports whether strace is there, and may trace.
var CanTrace = sync.OnceValue(func() bool { return exec.Command("strace", "-o", os.DevNull, "true").Run() == nil })

// Disk follows what a process writes to a folder, and what it fsyncs.
type Disk struct {
	t          T
	dir, trace string
	process    *Process
	args       []string
	// sizes are those of the files that were there before.
	sizes map[string]int64
}

// WatchDisk starts a stopped process under strace.
func WatchDisk(t T, p *Process, dir string) *Disk {
	d := &Disk{t: t, dir: dir, trace: filepath.Join(t.TempDir(), "trace"), process: p, args: p.Args, sizes: map[string]int64{}}
	require.NoError(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			d.sizes[path] = info.Size()
		}
		return err
	}))
	calls := "trace=openat,fsync,fdatasync,rename,renameat,renameat2"
	p.Args = append([]string{"strace", "--follow-forks", "--seccomp-bpf", "--decode-fds=path", "--status=successful", "-s0", "-e", calls, "-o", d.trace}, p.Args...)
	p.Start()
	return d
}

var (
	openCall   = regexp.MustCompile(`^\d+ +openat\(.*, (O_[A-Z_|]+).* = \d+<(.*)>$`)
	syncCall   = regexp.MustCompile(`^\d+ +f(?:data)?sync\(\d+<([^>]*)>`)
	renameCall = regexp.MustCompile(`^\d+ +rename\w*\([^"]*"([^"]*)", [^"]*"([^"]*)"`)
)

type fileState struct {
	written, synced bool
	// durableBytes is what a power cut leaves if it was written and never synced.
	durableBytes int64
}

// CutPower is for after the process was killed. It takes from each file that was
// opened for writing and never fsynced all that was written, and returns those files.
func (d *Disk) CutPower() (emptied []string) {
	d.process.Args = d.args
	trace, err := os.ReadFile(d.trace)
	require.NoError(d.t, err)
	files := map[string]*fileState{}
	stateOf := func(path string) *fileState {
		if files[path] == nil {
			files[path] = &fileState{durableBytes: d.sizes[path]}
		}
		return files[path]
	}
	for line := range strings.SplitSeq(string(trace), "\n") {
		if call := openCall.FindStringSubmatch(line); call != nil {
			if strings.Contains(call[1], "O_TRUNC") {
				files[call[2]] = new(fileState)
			}
			if !strings.Contains(call[1], "O_RDONLY") {
				stateOf(call[2]).written = true
			}
			if strings.Contains(call[1], "SYNC") {
				stateOf(call[2]).synced = true
			}
		} else if call := syncCall.FindStringSubmatch(line); call != nil {
			stateOf(call[1]).synced = true
		} else if call := renameCall.FindStringSubmatch(line); call != nil {
			rename(files, filepath.Clean(call[1]), filepath.Clean(call[2]))
		}
	}
	synced := 0
	for path, file := range files {
		if !strings.HasPrefix(path, d.dir) {
			continue
		}
		if file.synced {
			synced++
		} else if file.written && os.Truncate(path, file.durableBytes) == nil {
			emptied = append(emptied, path)
		}
	}
	require.NotZero(d.t, synced, "the trace shows no fsync, so it was not understood")
	return emptied
}

// rename follows a file, or all that a folder holds.
func rename(files map[string]*fileState, from, to string) {
	moved := map[string]*fileState{}
	for path, file := range files {
		if rest, below := strings.CutPrefix(path, from); below && (rest == "" || rest[0] == '/') {
			moved[to+rest] = file
			delete(files, path)
		}
	}
	maps.Copy(files, moved)
}

// AwaitWholeProjections returns once no part has a projection that ClickHouse found broken.
func (s SQL) AwaitWholeProjections(t T) {
	Await(t, "the projections are rebuilt", func() bool {
		return s.Value(t, "SELECT count() FROM system.projection_parts WHERE database = currentDatabase() AND active AND is_broken") == "0"
	})
}
