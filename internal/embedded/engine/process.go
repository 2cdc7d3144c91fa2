package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"runtime"
	"time"
)

const (
	pollInterval = 25 * time.Millisecond
	restartDelay = 500 * time.Millisecond
	stopTimeout  = 30 * time.Second
)

var errNoEngine = errors.New("the embedded engine does not run on " + runtime.GOOS + "; pass --clickhouse-url to use a ClickHouse server, or run Annals with Docker Compose")

// Process is a running engine.
type Process struct {
	config Config
	child  *exec.Cmd
	input  io.Closer
	exited chan struct{}
}

// Start runs the engine in a child process, so that a crash of one side is not
// the other's, and returns once it accepts connections.
func Start(ctx context.Context, config Config) (*Process, error) {
	if !canLoadLibrary {
		return nil, errNoEngine
	}
	if accepts(config.address()) {
		return nil, fmt.Errorf("the engine cannot listen on %s: the port is in use", config.address())
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	p := &Process{config: config, child: exec.Command(self, "engine"), exited: make(chan struct{})}
	p.child.Env = append(os.Environ(), configVariable+"="+string(encoded))
	p.child.Stderr = os.Stderr
	if p.input, err = p.child.StdinPipe(); err != nil {
		return nil, err
	}
	if err := p.child.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.child.Wait() // ProcessState holds the outcome
		close(p.exited)
	}()
	for !accepts(config.address()) {
		select {
		case <-p.exited:
			return nil, fmt.Errorf("the engine stopped while starting: %s", p.child.ProcessState)
		case <-ctx.Done():
			p.Kill()
			return nil, ctx.Err()
		case <-time.After(pollInterval):
		}
	}
	return p, nil
}

// Stop shuts the engine down cleanly and waits for it.
func (p *Process) Stop() {
	p.input.Close()
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
		p.Kill()
	}
}

// Kill ends the engine as a crash would.
func (p *Process) Kill() {
	_ = p.child.Process.Kill() // fails only if it has ended already
	<-p.exited
}

// Supervise restarts the engine whenever it dies, and stops it when ctx ends.
func (p *Process) Supervise(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			p.Stop()
			return
		case <-p.exited:
		}
		log.Warn("the engine died; restarting it", "status", p.child.ProcessState.String())
		time.Sleep(restartDelay)
		if next, err := Start(ctx, p.config); err == nil {
			p = next
		}
	}
}

func accepts(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
