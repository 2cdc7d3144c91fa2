package harness

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/google/renameio/v2"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/auth"
)

// Secret signs the tests' tokens.
const Secret = "a-secret-of-at-least-thirty-two-bytes"

// OwnNATS is a flag that keeps serve on its embedded NATS, even where Docker could run one.
const OwnNATS = "--nats-url="

// Annals is an API to call, with the process behind it.
type Annals struct {
	*Process
	URL, Dir, ClickHouseURL, NATSURL string
	// Failpoints is where a file makes a collector die at a step.
	Failpoints string

	otherShards []string
}

// Serve runs `annals serve` on a database of its own, and waits until it is ready.
func Serve(t T, flags ...string) *Annals { return ServeOn(t, NewDatabase(t), flags...) }

// ServeOn is Serve on a given ClickHouse. With none, serve starts its own.
func ServeOn(t T, clickhouseURL string, flags ...string) *Annals {
	return ServeBinary(t, Binary(), clickhouseURL, flags...)
}

// ServeBinary is ServeOn for any build of annals.
func ServeBinary(t T, binary, clickhouseURL string, flags ...string) *Annals {
	a := Launch(t, binary, clickhouseURL, flags...)
	a.AwaitReady(t)
	return a
}

// Launch starts serve, and does not wait for it.
func Launch(t T, binary, clickhouseURL string, flags ...string) *Annals {
	a := &Annals{URL: "http://" + FreeAddress(), Dir: t.TempDir(), ClickHouseURL: clickhouseURL, Failpoints: t.TempDir()}
	args := []string{binary, "serve", "--listen", a.URL[len("http://"):], "--data-dir", a.Dir, "--clickhouse-url", clickhouseURL, "--seal-interval=500ms"}
	if hasDocker() && clickhouseURL != "" && !slices.Contains(flags, OwnNATS) {
		a.NATSURL = natsContainer(t)
		args = append(args, "--nats-url", a.NATSURL)
	} else {
		a.NATSURL = FreeAddress()
		args = append(args, "--nats-listen", a.NATSURL)
	}
	if slices.Contains(flags, "--nats-url") {
		args, a.NATSURL = args[:len(args)-2], flags[slices.Index(flags, "--nats-url")+1]
	}
	a.Process = Start(t, a.Env(), append(args, flags...)...)
	return a
}

// Env is what a service or a client command of this Annals runs with.
func (a *Annals) Env() []string {
	return []string{
		"ANNALS_JWT_SECRET=" + Secret, "ANNALS_URL=" + a.URL,
		"ANNALS_FAILPOINTS=" + a.Failpoints, "ANNALS_CLOCK_FILE=" + filepath.Join(a.Failpoints, "clock"),
	}
}

// AwaitReady returns once events can be sent and read.
func (a *Annals) AwaitReady(t T) {
	t.Helper()
	Await(t, "Annals is ready", func() bool {
		require.True(t, a.Process == nil || a.Running(), "Annals has ended")
		return a.With(t, "").Try("GET", "/readyz", "").Status == http.StatusOK
	})
}

// Restart stops the process cleanly, and starts it with more flags.
func (a *Annals) Restart(t T, flags ...string) {
	a.Stop()
	a.Args = append(a.Args, flags...)
	a.Start()
	a.AwaitReady(t)
}

// SetClock puts the clock of retention ahead of the real one.
func (a *Annals) SetClock(t T, ahead time.Duration) {
	require.NoError(t, renameio.WriteFile(filepath.Join(a.Failpoints, "clock"), []byte(ahead.String()), 0o600))
}

// Arm makes the next process to reach a step fail there: step.kill or
// step.freeze. It returns a function that reports whether one has.
func (a *Annals) Arm(t T, failure string) (sprung func() bool) {
	path := filepath.Join(a.Failpoints, failure)
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	return func() bool {
		_, err := os.Stat(path)
		return err != nil
	}
}

// CLI runs a client command.
func (a *Annals) CLI(t T, args ...string) Outcome {
	t.Helper()
	return Run(t, a.Env(), args...)
}

// MustCLI runs a client command that has to succeed.
func (a *Annals) MustCLI(t T, args ...string) Outcome {
	t.Helper()
	outcome := a.CLI(t, args...)
	require.Zero(t, outcome.Code, outcome.String())
	return outcome
}

// Token returns a token with these scopes, or with all.
func Token(tenant string, scopes ...auth.Scope) string {
	if scopes == nil {
		scopes = auth.Scopes
	}
	token, err := auth.Config{Secret: Secret}.Mint("tester", tenant, scopes, 3*time.Hour)
	if err != nil {
		panic(err)
	}
	return token
}

// With returns a client that shows a token.
func (a *Annals) With(t T, token string) *Client { return &Client{t: t, URL: a.URL, Token: token} }

// As returns a client with a tenant's own token.
func (a *Annals) As(t T, tenant string) *Client {
	c := a.With(t, Token(tenant))
	c.Tenant = tenant
	return c
}

// Platform returns a client with a platform token.
func (a *Annals) Platform(t T) *Client { return a.With(t, Token("*")) }

// For returns a platform client that names a tenant, and so reads it on any plan.
func (a *Annals) For(t T, tenant string) *Client {
	c := a.Platform(t)
	c.Tenant, c.namesTenant = tenant, true
	return c
}

// SQL connects to the database.
func (a *Annals) SQL(t T) SQL {
	if a.ClickHouseURL != "" {
		return Connect(t, a.ClickHouseURL)
	}
	url, err := os.ReadFile(filepath.Join(a.Dir, "clickhouse-url"))
	require.NoError(t, err)
	return Connect(t, strings.TrimSpace(string(url))+"/audit")
}

// Change changes a tenant, and returns the answer.
func (a *Annals) Change(t T, tenant, body string) Response {
	t.Helper()
	return a.Platform(t).Do("PUT", "/admin/tenants/"+tenant, body).Expect(t, http.StatusOK)
}

// AwaitMoved returns once a tenant's stored events are under its retention.
func (a *Annals) AwaitMoved(t T, tenant string) {
	t.Helper()
	Await(t, "the move ends", func() bool { return a.Platform(t).Try("GET", "/admin/tenants/"+tenant, "").Text("state") == "ready" })
}

// AwaitSealed returns once a tenant's stored events are all under a seal.
func (a *Annals) AwaitSealed(t T, tenant string) {
	t.Helper()
	shards := []SQL{a.SQL(t)}
	for _, address := range a.otherShards {
		shards = append(shards, Connect(t, EngineURL(address)))
	}
	Await(t, "all is sealed", func() bool {
		through := a.For(t, tenant).Try("GET", "/audit/checkpoint", "").Get("through").Uint()
		return through > 0 && !slices.ContainsFunc(shards, func(sql SQL) bool {
			return sql.Value(t, "SELECT count() FROM audit_logs WHERE tenant_id = ? AND position > ?", tenant, through) != "0"
		})
	})
}

// Verify checks that a tenant is intact once all is sealed, and returns what was said.
func (a *Annals) Verify(t T, tenant string) string {
	t.Helper()
	a.AwaitSealed(t, tenant)
	return a.MustCLI(t, "verify", "--tenant", tenant).Stdout
}

// DaysAgo returns noon of an earlier UTC date, as a sender writes it.
func DaysAgo(days int) string {
	return time.Now().UTC().AddDate(0, 0, -days).Format(time.DateOnly) + "T12:00:00Z"
}

// Dated returns an event of yesterday. Two with one id and different actions conflict.
func Dated(id, action string) string {
	return fmt.Sprintf(`{"id":%q,"action":%q,"createdAt":%q}`, id, action, DaysAgo(1))
}
