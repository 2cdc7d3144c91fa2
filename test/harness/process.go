package harness

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"
)

// Process is a program that a test can kill and start again. It runs in its own
// process group, with whatever it starts.
type Process struct {
	Args, Env []string

	user   *syscall.Credential
	t      T
	log    string
	pid    int
	exited chan struct{}
}

// Start runs a program until the test ends, and shows its output if that fails.
func Start(t T, env []string, args ...string) *Process { return startAs(t, nil, env, args...) }

func startAs(t T, user *syscall.Credential, env []string, args ...string) *Process {
	p := &Process{Args: args, Env: env, user: user, t: t, log: filepath.Join(t.TempDir(), "log")}
	p.Start()
	t.Cleanup(func() {
		p.Kill()
		log := p.Log()
		if _, race, found := strings.Cut(log, "WARNING: DATA RACE"); found {
			t.Errorf("the race detector found:%.6000s", race)
		}
		if t.Failed() {
			t.Logf("%s said:\n%s", strings.Join(args[1:min(2, len(args))], " "), log[max(len(log)-3000, 0):])
		}
	})
	return p
}

// Start starts the program if it is not running.
func (p *Process) Start() {
	if p.Running() {
		return
	}
	log, err := os.OpenFile(p.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	require.NoError(p.t, err)
	defer log.Close()
	command := exec.Command(p.Args[0], p.Args[1:]...)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), p.Env...), log, log
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: p.user}
	require.NoError(p.t, command.Start())
	exited := make(chan struct{})
	p.pid, p.exited = command.Process.Pid, exited
	go func() {
		_ = command.Wait()
		close(exited)
	}()
}

// Running reports whether the program has been started and has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.exited != nil
	}
}

// PID is that of the latest start.
func (p *Process) PID() int { return p.pid }

// Signal signals the group, as a terminal does.
func (p *Process) Signal(signal syscall.Signal) {
	if p.Running() {
		_ = syscall.Kill(-p.pid, signal)
	}
}

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop is Ctrl-C.
func (p *Process) Stop() {
	p.Signal(syscall.SIGINT)
	Await(p.t, "the process stops", func() bool { return !p.Running() })
}

// AwaitExit returns what a program that ends by itself has written.
func (p *Process) AwaitExit() string {
	p.t.Helper()
	Await(p.t, "the process ends", func() bool { return !p.Running() })
	return p.Log()
}

// Log returns all that the program has written.
func (p *Process) Log() string {
	log, _ := os.ReadFile(p.log)
	return string(log)
}

const blockPorts = 1000

// portBlock claims ports for this process, by listening on the first of them.
// They are below those that the system hands out, so one stays free while its
// server is being restarted.
var portBlock = sync.OnceValue(func() int {
	for first := 10_000; first < 32_000; first += blockPorts {
		if claim, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", first)); err == nil {
			Package{}.Cleanup(func() { claim.Close() })
			return first
		}
	}
	panic("no block of ports is free")
})

var portsTaken atomic.Int64

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress() string {
	for {
		address := fmt.Sprint("127.0.0.1:", portBlock()+1+int(portsTaken.Add(1))%(blockPorts-1))
		// Listening would not do: a child that is being forked keeps the socket open for a moment.
		if !Accepts(address) {
			return address
		}
	}
}

// Accepts reports whether something listens at an address.
func Accepts(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// Outcome is how a command ended.
type Outcome struct {
	Code           int
	Stdout, Stderr string
}

func (o Outcome) String() string { return o.Stdout + o.Stderr }

// Run runs annals to its end, in an empty folder.
func Run(t T, env []string, args ...string) Outcome {
	t.Helper()
	return RunBinary(t, Binary(), env, args...)
}

// RunBinary is Run for any program.
func RunBinary(t T, binary string, env []string, args ...string) Outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	command := exec.Command(binary, args...)
	command.Dir, command.Env, command.Stdout, command.Stderr = t.TempDir(), append(os.Environ(), env...), &stdout, &stderr
	err := command.Run()
	if _, ended := errors.AsType[*exec.ExitError](err); !ended {
		require.NoError(t, err)
	}
	return Outcome{command.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// File writes a file for a test, and returns its path.
func File(t T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// CopyFolder copies a folder as it is now, and returns a function that puts the copy back.
func CopyFolder(t T, dir string) (putBack func()) {
	copied := t.TempDir()
	require.NoError(t, os.CopyFS(copied, os.DirFS(dir)))
	return func() {
		require.NoError(t, os.RemoveAll(dir))
		require.NoError(t, os.CopyFS(dir, os.DirFS(copied)))
	}
}
