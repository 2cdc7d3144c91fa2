package harness

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing/fstest"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/stretchr/testify/require"
)

const enginePassword = "test-password"

// Engine is an embedded ClickHouse of a test's own, which it may kill.
type Engine struct {
	*Process
	Address, Dir string
}

// StartEngine runs `annals engine`.
func StartEngine(t T, address string, flags ...string) *Engine {
	return StartEngineWith(t, address, "<clickhouse/>", flags...)
}

// StartEngineWith is StartEngine with more of a server's configuration.
func StartEngineWith(t T, address, xml string, flags ...string) *Engine {
	_, port, _ := net.SplitHostPort(address)
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "clickhouse"), fstest.MapFS{"config.d/test.xml": {Data: []byte(xml)}}))
	args := []string{checkoutBinary(), "engine", "--data-dir", dir, "--tcp-port", port, "--http-port", "0", "--password", enginePassword}
	e := &Engine{Start(t, nil, append(args, flags...)...), address, dir}
	Await(t, "the engine listens", func() bool { return Accepts(address) })
	return e
}

// Kill returns once the engine's own child has gone too.
func (e *Engine) Kill() {
	e.Process.Kill()
	Await(e.t, "the engine is gone", func() bool { return !Accepts(e.Address) })
}

// AddUser restarts the engine with a new user who has one grant, and connects as that user.
func (e *Engine) AddUser(t T, name, grant string) SQL {
	dir := filepath.Join(e.Dir, "clickhouse")
	user := fmt.Appendf(nil, `<clickhouse><users><%s><password>secret</password><profile>default</profile><networks><ip>::/0</ip></networks>
<grants><query>GRANT %s</query></grants></%[1]s></users></clickhouse>`, name, grant)
	require.NoError(t, os.Mkdir(filepath.Join(dir, "users.d"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "users.d", name+".xml"), user, 0o600))
	e.Kill()
	e.Start()
	Await(t, "the engine listens", func() bool { return Accepts(e.Address) })
	// The engine's public port admits its own user alone.
	config, err := os.ReadFile(filepath.Join(dir, "config.xml"))
	require.NoError(t, err)
	innerPort := regexp.MustCompile(`<tcp_port>(\d+)`).FindSubmatch(config)[1]
	return Connect(t, fmt.Sprintf("clickhouse://%s:secret@127.0.0.1:%s/audit", name, innerPort))
}

// EngineURL is that of an Engine, reached at an address.
func EngineURL(address string) string {
	return "clickhouse://annals:" + enginePassword + "@" + address + "/audit"
}

// sharedServer is ANNALS_TEST_CLICKHOUSE_URL, a container, or an embedded engine.
var sharedServer = sync.OnceValue(func() string {
	if given := os.Getenv("ANNALS_TEST_CLICKHOUSE_URL"); given != "" {
		return given
	}
	if hasDocker() {
		return clickhouseContainer(Package{})
	}
	return EngineURL(StartEngine(Package{}, FreeAddress()).Address)
})

// NewDatabase returns the URL of a database on the shared server, which lasts
// as long as the test.
func NewDatabase(t T) string {
	u, err := url.Parse(sharedServer())
	require.NoError(t, err)
	name := "test_" + strings.ToLower(rand.Text()[:10])
	u.Path = ""
	server := Connect(t, u.String())
	t.Cleanup(func() { server.Exec(t, "DROP DATABASE IF EXISTS "+name) })
	u.Path = "/" + name
	return u.String()
}

// SQL is direct access to ClickHouse, as an operator or an intruder has.
type SQL struct{ driver.Conn }

// Connect opens a URL.
func Connect(t T, url string) SQL {
	options, err := clickhouse.ParseDSN(url)
	require.NoError(t, err)
	options.Settings = clickhouse.Settings{"mutations_sync": 2, "async_insert": 0}
	conn, err := clickhouse.Open(options)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return SQL{conn}
}

// Exec runs a statement, with a ? for each argument.
func (s SQL) Exec(t T, statement string, args ...any) {
	t.Helper()
	require.NoError(t, s.Conn.Exec(context.Background(), statement, args...), statement)
}

// Value returns the one value that a query selects, as text.
func (s SQL) Value(t T, query string, args ...any) (value string) {
	t.Helper()
	require.NoError(t, s.QueryRow(context.Background(), "SELECT ifNull(toString(("+query+")), '')", args...).Scan(&value), query)
	return value
}
