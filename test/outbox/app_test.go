// Package outbox tests the trigger and the relay, on real PostgreSQL and a real Annals.
package outbox

import (
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var service = sync.OnceValue(func() *harness.Annals { return harness.Serve(harness.Package{}) })

// app is a database with an outbox. Its role `app` owns nothing, and by default may do anything to a new table.
type app struct {
	t           testing.TB
	postgres    *harness.Postgres
	annals      *harness.Annals
	owner, conn *pgxpool.Pool
	// tenant is new to annals, and stands for TENANT in SQL.
	tenant string
}

func newApp(t testing.TB, annals *harness.Annals, tables string, flags ...string) *app {
	a := &app{t: t, postgres: harness.StartPostgres(t), annals: annals, tenant: "t" + rand.Text()[:10]}
	a.owner, a.conn = a.connect("postgres"), a.connect("app")
	a.administer(`CREATE ROLE app LOGIN; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO app; ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO app;` + tables)
	if slices.ContainsFunc(flags, func(flag string) bool { return strings.Contains(flag, "schema") }) {
		flags = append(flags, a.url())
	}
	require.NoError(t, a.install(flags...))
	return a
}

func (a *app) url() string { return "--postgres-url=" + a.postgres.URL("postgres", "postgres") }

func (a *app) check() harness.Outcome { return harness.Run(a.t, nil, "outbox", "check", a.url()) }

func (a *app) connect(user string) *pgxpool.Pool {
	pool, err := pgxpool.New(a.t.Context(), a.postgres.URL(user, "postgres"))
	require.NoError(a.t, err)
	a.t.Cleanup(pool.Close)
	return pool
}

func (a *app) install(flags ...string) error {
	outcome := harness.Run(a.t, nil, append([]string{"outbox", "sql", "--app-role=app"}, flags...)...)
	require.Zero(a.t, outcome.Code, outcome.Stderr)
	_, err := a.owner.Exec(a.t.Context(), outcome.Stdout)
	return err
}

func (a *app) administer(sql string) {
	a.t.Helper()
	_, err := a.owner.Exec(a.t.Context(), strings.ReplaceAll(sql, "TENANT", a.tenant))
	require.NoError(a.t, err)
}

// run makes each statement as the app, on its own.
func (a *app) run(statements ...string) {
	a.t.Helper()
	for _, sql := range statements {
		_, err := a.conn.Exec(a.t.Context(), strings.ReplaceAll(sql, "TENANT", a.tenant))
		require.NoError(a.t, err, sql)
	}
}

// value returns "" if PostgreSQL does not answer.
func (a *app) value(sql string) (value string) {
	_ = a.owner.QueryRow(a.t.Context(), "SELECT ("+sql+")::text").Scan(&value)
	return value
}

func (a *app) startRelay(flags ...string) *harness.Process {
	return harness.Start(a.t, a.annals.Env(), append([]string{harness.Binary(), "relay", "--postgres-url", a.postgres.URL("postgres", "postgres")}, flags...)...)
}

func (a *app) awaitEmpty() {
	harness.Await(a.t, "the outbox is empty", func() bool { return a.value("SELECT max(seq) IS NULL FROM annals.outbox") == "true" })
}

// events returns a tenant's, oldest first, once the relay has sent all.
func (a *app) events(tenant string) harness.Response {
	a.awaitEmpty()
	api := a.annals.As(a.t, tenant)
	api.Send(`{"action":"marker"}`)
	return api.Get("/audit/export?format=ndjson&search=-marker&action=entity.*&action=custom.*")
}

// fields picks from each of the tenant's events.
func (a *app) fields(paths string) []string {
	texts := a.events(a.tenant).Texts("..#.[" + paths + "]")
	for i := range texts {
		texts[i] = strings.ReplaceAll(texts[i], a.tenant, "TENANT")
	}
	return texts
}
