package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/annals-io/annals/internal/embedded/engine"
)

type rigFlags struct {
	Binary string `placeholder:"FILE" help:"The annals to measure. Default: one built from this checkout."`
	Seed   uint64 `default:"1" help:"Decides the events and the keys that are looked up."`
}

// rig starts servers on loopback, in a folder that it removes again.
type rig struct {
	ctx         context.Context
	dir, binary string
	processes   []*process
}

func (f rigFlags) newRig(ctx context.Context) (r *rig, err error) {
	r = &rig{ctx: ctx, binary: f.Binary}
	if r.dir, err = os.MkdirTemp("", "annals-loadtest"); err != nil {
		return nil, err
	}
	if r.binary == "" {
		r.binary = filepath.Join(r.dir, "annals")
		if output, err := exec.CommandContext(ctx, "go", "build", "-o", r.binary, "github.com/annals-io/annals/cmd/annals").CombinedOutput(); err != nil {
			r.close()
			return nil, fmt.Errorf("building annals (run this in its checkout, or pass --binary): %s", output)
		}
	}
	// PostgreSQL may run as another user.
	return r, os.Chmod(r.dir, 0o711)
}

func (r *rig) close() {
	for _, p := range slices.Backward(r.processes) {
		p.stop()
	}
	os.RemoveAll(r.dir)
}

func (r *rig) newDir() string { return filepath.Join(r.dir, rand.Text()[:8]) }

type process struct {
	*exec.Cmd
	log    strings.Builder
	exited chan struct{}
}

// start runs a server, and returns once ready gives no error.
func (r *rig) start(command *exec.Cmd, ready func() error) (*process, error) {
	p := &process{Cmd: command, exited: make(chan struct{})}
	command.Stdout, command.Stderr = &p.log, &p.log
	if err := command.Start(); err != nil {
		return nil, err
	}
	r.processes = append(r.processes, p)
	go func() {
		_ = command.Wait() // the log tells why
		close(p.exited)
	}()
	for ready() != nil {
		select {
		case <-p.exited:
			return nil, errors.New(p.log.String())
		case <-r.ctx.Done():
			return nil, r.ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
	return p, nil
}

func (p *process) stop() {
	_ = p.Process.Signal(syscall.SIGINT) // it may have ended
	<-p.exited
}

// megabytes returns VmRSS, a process's memory now, or VmHWM, its peak.
func megabytes(pid int, which string) (mb float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, value, _ := strings.Cut(string(status), which+":")
	_, _ = fmt.Sscan(value, &mb)
	return mb / 1024
}

func freePorts(count int) (ports []string, err error) {
	for len(ports) < count && err == nil {
		var port int
		port, err = engine.FreePort()
		ports = append(ports, strconv.Itoa(port))
	}
	return ports, err
}

// cpuTime returns what a process has used so far.
func cpuTime(pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		var used time.Duration
		counters, _ := os.ReadFile(thread)
		_, _ = fmt.Sscan(string(counters), &used)
		total += used
	}
	return total
}
