package e2e

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestTheDemosCurlLineReturnsEvents(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "data")
	p := harness.Start(t, nil, harness.Binary(), "serve", "--demo", "--listen=127.0.0.1:0", "--data-dir", dir)
	curl := regexp.MustCompile(`curl -H 'Authorization: Bearer (\S+)' '(\S+)'`)
	harness.Await(t, "the curl line is printed", func() bool { return curl.MatchString(p.Log()) })
	line := curl.FindStringSubmatch(p.Log())
	require.Len(t, (&harness.Annals{}).With(t, line[1]).Get(line[2]).Texts("items"), 3)
	require.Contains(t, harness.Run(t, nil, "search", "--data-dir", dir, "--tenant=demo", "changed:role").Stdout, "Tom Lindqvist")
	for _, secret := range []string{"jwt-secret", "signing-key.pem"} {
		info, err := os.Stat(filepath.Join(dir, secret))
		require.NoError(t, err)
		require.EqualValues(t, 0o600, info.Mode().Perm())
	}
	require.Contains(t, harness.Run(t, nil, "serve", "--listen=127.0.0.1:0", "--data-dir", dir).Stderr, "another annals is running")
	p.Stop()
	require.ErrorIs(t, syscall.Kill(-p.PID(), 0), syscall.ESRCH, "something that serve started is still running")
}

func TestCtrlCStoresAndSealsWhatWasAccepted(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--seal-interval=1h")
	for range 5 {
		a.As(t, "acme").Do("POST", "/audit/events", strings.Repeat("{\"action\":\"x\"}\n", 10_000)).Expect(t, 202)
	}
	a.Stop()
	require.Equal(t, "50000", a.SQL(t).Value(t, "SELECT count() FROM audit_logs"))
	require.Equal(t, "50000", a.SQL(t).Value(t, "SELECT sum(arraySum(JSONExtract(seal, 'days', 'Array(Tuple(count UInt64))').count)) FROM seals"))
}

func TestServeRestartsItsEngineAndShutsOutAnonymousQueries(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.ServeOn(t, "")
	c := a.As(t, "acme")
	c.Send(`{"id":"before","action":"x"}`)
	url, err := os.ReadFile(filepath.Join(a.Dir, "clickhouse-url"))
	require.NoError(t, err)
	_, address, _ := strings.Cut(strings.TrimSpace(string(url)), "@")
	require.Error(t, harness.Connect(t, "clickhouse://"+address).Conn.Exec(t.Context(), "SELECT 1"))

	children, err := exec.Command("pgrep", "-P", fmt.Sprint(a.PID())).Output()
	require.NoError(t, err)
	engine, err := strconv.Atoi(strings.TrimSpace(string(children)))
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(engine, syscall.SIGKILL))
	c.Send(`{"id":"after","action":"x"}`)
	require.Equal(t, []string{"after", "before"}, c.IDs("/audit/logs"))
}

func TestTheEngineOutlivesBadLoginsAndResetConnections(t *testing.T) {
	t.Parallel()
	engine := harness.StartEngine(t, harness.FreeAddress())
	url := strings.TrimSuffix(harness.EngineURL(engine.Address), "audit")
	witness := harness.Connect(t, url)
	witness.Exec(t, "CREATE TABLE kept_in_memory ENGINE = Memory AS SELECT 7 AS n")
	require.ErrorContains(t, harness.Connect(t, url+"missing").Ping(t.Context()), "does not exist")
	require.Contains(t, harness.Run(t, nil, "migrate", "--clickhouse-url=clickhouse://annals:wrong@"+engine.Address).Stderr, "check the user and password")

	options, err := clickhouse.ParseDSN(url)
	require.NoError(t, err)
	var socket net.Conn
	options.DialContext = func(_ context.Context, address string) (_ net.Conn, err error) {
		socket, err = net.Dial("tcp", address)
		return socket, err
	}
	conn, _ := clickhouse.Open(options)
	require.NoError(t, conn.Ping(t.Context()))
	require.NoError(t, errors.Join(socket.(*net.TCPConn).SetLinger(0), socket.Close()))
	require.Equal(t, "7", harness.Connect(t, url).Value(t, "SELECT n FROM kept_in_memory"))
}

func TestSendingGoesOnWhileClickHouseIsDownUntilTheQueueIsFull(t *testing.T) {
	t.Parallel()
	engine := harness.StartEngine(t, harness.FreeAddress())
	a := harness.ServeOn(t, harness.EngineURL(engine.Address), "--queue-max-bytes=200KiB")
	c := a.As(t, "acme")
	engine.Kill()
	// It starts without ClickHouse, too.
	a.Stop()
	a.Start()
	harness.Await(t, "the API is alive", func() bool { return c.Try("GET", "/healthz", "").Status == 200 })
	for _, path := range []string{"/audit/logs", "/audit/stats", "/audit/export", "/readyz"} {
		require.Equal(t, "unavailable", c.Do("GET", path, "").Expect(t, 503).Text("error.code"))
	}
	var accepted []string
	for {
		var noise strings.Builder
		for range 200 {
			noise.WriteString(newName())
		}
		answer := c.Do("POST", "/audit/events", quote(object{"action": "x", "createdAt": harness.DaysAgo(9), "after": noise.String()}))
		if answer.Status != 202 {
			require.Contains(t, answer.Expect(t, 503).Text("error.message"), "full")
			require.NotEmpty(t, answer.Header.Get("Retry-After"))
			break
		}
		accepted = append(accepted, answer.Text("ids.0"))
	}
	require.Greater(t, len(accepted), 50)
	engine.Start()
	harness.Await(t, "the backlog drains", func() bool { return c.Try("POST", "/audit/events?wait=true", sized(5000)).Status == 201 })
	require.Equal(t, accepted, c.IDs("/audit/logs?order=asc&dateTo="+harness.DaysAgo(9)))
}

func TestAFullDiskRefusesEventsUntilItHasRoom(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	dir := t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", dir).CombinedOutput(); err != nil {
		t.Skipf("a small disk cannot be mounted: %s", output)
	}
	t.Cleanup(func() { _ = exec.Command("umount", "--lazy", dir).Run() })
	c := harness.Serve(t, "--data-dir", dir, "--nats-url=", "--nats-listen", harness.FreeAddress()).As(t, "acme")
	var accepted []string
	send := func() harness.Response {
		answer := c.Do("POST", "/audit/events", quote(object{"action": "x", "after": rand.Text() + rand.Text()}))
		accepted = append(accepted, answer.Texts("ids")...)
		return answer
	}
	send().Expect(t, 202)
	filler := filepath.Join(dir, "filler")
	require.ErrorIs(t, os.WriteFile(filler, make([]byte, 32<<20), 0o600), syscall.ENOSPC)
	harness.Await(t, "sending is refused", func() bool { return send().Status == 503 })
	require.NoError(t, os.Remove(filler))
	harness.Await(t, "sending works again", func() bool { return send().Status == 202 })
	c.Send(`{"action":"last"}`)
	require.Subset(t, c.IDs("/audit/logs?limit=1000"), accepted)
}

func TestBadFlagsAreRefusedWithWhatToDo(t *testing.T) {
	t.Parallel()
	database := harness.NewDatabase(t)
	for want, args := range map[string][]string{
		"--data-dir":       {"serve", "--clickhouse-url", database},
		"--nats-token":     {"serve", "--listen=127.0.0.1:0", "--nats-listen=0.0.0.0:4222"},
		"at least 32":      {"serve", "--jwt-secret=short"},
		"--default-plan":   {"serve", "--default-plan=gold"},
		"--signing-key":    {"collector", "--clickhouse-url", database, "--nats-url", harness.FreeAddress()},
		"--clickhouse-url": {"migrate", "--clickhouse-url=http://localhost"},
		"audit:read":       {"token", "--tenant=a", "--scope=read", "--jwt-secret", harness.Secret},
		"annals serve":     {"search", "--token=x", "--url=http://" + harness.FreeAddress()},
	} {
		outcome := harness.Run(t, nil, args...)
		require.NotZero(t, outcome.Code)
		require.Contains(t, outcome.Stderr, want)
	}
}

func TestConcurrentMigrationsAgreeAndAnOldBinaryRefusesToStart(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	database := harness.NewDatabase(t)
	outcomes := make(chan harness.Outcome)
	for range 4 {
		go func() { outcomes <- harness.Run(t, nil, "migrate", "--clickhouse-url", database) }()
	}
	for range 4 {
		outcome := <-outcomes
		require.Zero(t, outcome.Code, outcome.Stderr)
	}
	harness.Connect(t, database).Exec(t, "INSERT INTO schema_migrations (name) VALUES ('999_future.sql')")
	outcome := harness.Run(t, nil, "serve", "--listen=127.0.0.1:0", "--data-dir", t.TempDir(), "--clickhouse-url", database)
	require.Equal(t, 1, outcome.Code)
	require.Contains(t, outcome.Stderr, "upgrade annals")
}
