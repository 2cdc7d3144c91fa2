// Package pgcluster makes a PostgreSQL data folder, for a test or a benchmark to run a server on.
package pgcluster

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// ErrNotInstalled is a reason to skip.
var ErrNotInstalled = errors.New("PostgreSQL is not installed; on Debian, apt-get install postgresql")

// Cluster is a data folder that trusts every user. Its superuser is postgres.
type Cluster struct {
	Dir string
	// Owner is nil unless this process is root, as which PostgreSQL refuses to run.
	Owner    *syscall.Credential
	programs string
}

// Init makes dir, whose parents the owner must be able to pass through.
func Init(dir string) (_ Cluster, err error) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if onPath, err := exec.LookPath("initdb"); err == nil {
		found = append(found, onPath)
	}
	if len(found) == 0 {
		return Cluster{}, ErrNotInstalled
	}
	c := Cluster{Dir: dir, programs: filepath.Dir(found[len(found)-1])}
	if c.Owner, err = makeFolder(dir); err != nil {
		return Cluster{}, err
	}
	if output, err := c.command("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync").CombinedOutput(); err != nil {
		return Cluster{}, fmt.Errorf("initdb: %w: %s", err, output)
	}
	return c, nil
}

// Server returns the command that serves the folder on loopback.
func (c Cluster) Server(port string, settings ...string) *exec.Cmd {
	return c.command("postgres", append([]string{"-h", "127.0.0.1", "-p", port, "-k", ""}, settings...)...)
}

func (c Cluster) command(name string, args ...string) *exec.Cmd {
	command := exec.Command(filepath.Join(c.programs, name), append([]string{"-D", c.Dir}, args...)...)
	command.Dir, command.SysProcAttr = c.Dir, &syscall.SysProcAttr{Credential: c.Owner}
	return command
}

func makeFolder(dir string) (*syscall.Credential, error) {
	if err := os.Mkdir(dir, 0o700); err != nil || os.Geteuid() != 0 {
		return nil, err
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}
