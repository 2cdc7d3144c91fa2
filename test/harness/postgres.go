package harness

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/testkit/pgcluster"
)

// Postgres is a PostgreSQL server that trusts every user.
type Postgres struct {
	*Process
	Address string
	cluster pgcluster.Cluster
}

// StartPostgres skips the test where PostgreSQL is not installed.
func StartPostgres(t testing.TB) *Postgres {
	// A test's own folder is closed to the server's user.
	dir := filepath.Join(os.TempDir(), "annals-postgres-"+rand.Text())
	t.Cleanup(func() { os.RemoveAll(dir) })
	cluster, err := pgcluster.Init(dir)
	if errors.Is(err, pgcluster.ErrNotInstalled) {
		t.Skip(err)
	}
	require.NoError(t, err)
	p := &Postgres{Address: FreeAddress(), cluster: cluster}
	_, port, _ := net.SplitHostPort(p.Address)
	p.Process = startAs(t, cluster.Owner, nil, cluster.Server(port).Args...)
	t.Cleanup(p.Crash)
	p.AwaitReady(t)
	return p
}

// URL is that of a database, for a user.
func (p *Postgres) URL(user, database string) string {
	return "postgres://" + user + "@" + p.Address + "/" + database + "?sslmode=disable"
}

// AwaitReady starts the server if it has ended, and waits until it takes connections.
func (p *Postgres) AwaitReady(t T) {
	Await(t, "PostgreSQL is ready", func() bool {
		p.Start()
		conn, err := pgx.Connect(context.Background(), p.URL("postgres", "postgres"))
		return err == nil && conn.Close(context.Background()) == nil
	})
}

// Crash ends the server and its sessions with no checkpoint, so that the next start recovers.
func (p *Postgres) Crash() {
	p.Signal(syscall.SIGQUIT)
	<-p.exited
}

// Bounce puts PgBouncer before the server, in transaction mode with two sessions,
// and returns its address. It is "" where PgBouncer is not installed.
func (p *Postgres) Bounce(t T, users ...string) string {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		return ""
	}
	address := FreeAddress()
	_, port, _ := net.SplitHostPort(address)
	_, serverPort, _ := net.SplitHostPort(p.Address)
	settings, accounts := filepath.Join(p.cluster.Dir, "pgbouncer.ini"), filepath.Join(p.cluster.Dir, "pgbouncer.users")
	require.NoError(t, os.WriteFile(accounts, []byte(`"`+strings.Join(users, `" ""`+"\n"+`"`)+`" ""`+"\n"), 0o644))
	require.NoError(t, os.WriteFile(settings, fmt.Appendf(nil, `[databases]
* = host=127.0.0.1 port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = trust
auth_file = %s
pool_mode = transaction
default_pool_size = 2
`, serverPort, port, accounts), 0o644))
	startAs(t, p.cluster.Owner, nil, program, settings)
	Await(t, "PgBouncer listens", func() bool { return Accepts(address) })
	return address
}
