// Package typescript runs the TypeScript SDK's own tests, on servers that it starts for them.
package typescript

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var (
	sdk     = harness.Root("sdk/typescript")
	service = sync.OnceValue(func() *harness.Annals { return harness.Serve(harness.Package{}) })
)

func npm(t testing.TB, dir string, env []string, args ...string) string {
	t.Helper()
	command := exec.Command("npm", args...)
	command.Dir, command.Env = dir, append(append(os.Environ(), "NO_COLOR=1", "npm_config_audit=false", "npm_config_fund=false"), env...)
	output, err := command.CombinedOutput()
	require.NoError(t, err, "npm %v:\n%s", args, output)
	return string(output)
}

// startDatabase returns a PostgreSQL with an outbox, its relay, and the role app.
func startDatabase(t testing.TB) *harness.Postgres {
	postgres := harness.StartPostgres(t)
	administer(t, postgres, "CREATE ROLE app LOGIN; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO app;"+harness.Run(t, nil, "outbox", "sql").Stdout)
	harness.Start(t, service().Env(), harness.Binary(), "relay", "--postgres-url", postgres.URL("postgres", "postgres"))
	return postgres
}

func administer(t testing.TB, postgres *harness.Postgres, sql string) {
	conn, err := pgx.Connect(t.Context(), postgres.URL("postgres", "postgres"))
	require.NoError(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), sql)
	require.NoError(t, err)
}

func TestTheSDK(t *testing.T) {
	npm(t, sdk, nil, "install", "--no-save")
	postgres := startDatabase(t)
	t.Log(npm(t, sdk, append(service().Env(),
		"TEST_ANNALS_BINARY="+harness.Binary(), "TEST_NATS="+service().NATSURL, "TEST_POSTGRES="+postgres.Address, "TEST_PGBOUNCER="+postgres.Bounce(t, "app"),
	), "test"))
}

// installOnPacked installs a package of the SDK's folder outside the checkout, with the packed SDK.
func installOnPacked(t testing.TB, name string) (dir string) {
	dir = t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(sdk, name))))
	npm(t, sdk, nil, "install", "--no-save")
	npm(t, sdk, nil, "pack", "--pack-destination", dir)
	tarballs, _ := filepath.Glob(filepath.Join(dir, "*.tgz"))
	npm(t, sdk, nil, "exec", "--", "publint", "--strict", tarballs[0])
	npm(t, dir, nil, "install", tarballs[0])
	return dir
}

func TestPrismaDrizzleNestJS10AndServerless(t *testing.T) {
	harness.SkipUnlessLong(t)
	postgres := harness.StartPostgres(t)
	administer(t, postgres, "CREATE TABLE cards (id text PRIMARY KEY, tenant_id text);"+harness.Run(t, nil, "outbox", "sql", "--table=cards", "--tenant-column=tenant_id").Stdout)
	t.Log(npm(t, installOnPacked(t, "compat"), []string{"DATABASE_URL=" + postgres.URL("postgres", "postgres")}, "test"))
}

func TestThePackedSDKWorksInANewApp(t *testing.T) {
	harness.SkipUnlessLong(t)
	dir, postgres := installOnPacked(t, "example"), startDatabase(t)
	npm(t, dir, nil, "run", "build")
	npm(t, dir, nil, "exec", "--", "node", "--input-type=commonjs", "--no-experimental-require-module", "--eval",
		`const { AnnalsClient } = require("@annals/sdk"); new AnnalsClient({ url: "http://127.0.0.1:1", token: "t" }); new (require("@annals/sdk/pg").Pool)()`)
	npm(t, dir, nil, "exec", "--", "node", "--input-type=commonjs", "--eval", `require("@annals/sdk/nestjs").AuditModule.forRoot({})`)
	schema, err := os.ReadFile(filepath.Join(dir, "schema.sql"))
	require.NoError(t, err)
	administer(t, postgres, string(schema)+"GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO app")

	for _, changes := range []string{"http", "database"} {
		if changes == "database" {
			administer(t, postgres, harness.Run(t, nil, "outbox", "sql", "--postgres-url", postgres.URL("postgres", "postgres"), "--schema=public", "--tenant-column=tenant_id", "--skip=roles").Stdout)
		}
		for _, platform := range []string{"express", "fastify"} {
			tenant, address := changes+"-"+platform, harness.FreeAddress()
			process := harness.Start(t, []string{
				"ANNALS_URL=" + service().URL, "ANNALS_TOKEN=" + harness.Token("*"), "DATABASE_URL=" + postgres.URL("app", "postgres"),
				"PLATFORM=" + platform, "CHANGES=" + changes, "PORT=" + address[strings.LastIndex(address, ":")+1:],
			}, "node", filepath.Join(dir, "dist/main.js"))
			harness.Await(t, "the app listens", func() bool { return harness.Accepts(address) })
			ask := func(user, method, path, body string, status int) harness.Response {
				return (&harness.Annals{URL: "http://" + address}).With(t, "").Do(method, path, body, "X-User", user, "X-Tenant", tenant, "Content-Type", "application/json").Expect(t, status)
			}
			id := ask("ana", "POST", "/invoices", `{"total":120}`, 201).Text("id")
			ask("ana", "PATCH", "/invoices/"+id, `{"status":"paid"}`, 200)
			ask("guest", "DELETE", "/invoices/"+id, "{}", 403)
			ask("ana", "GET", "/invoices/"+id+"/pdf", "", 200)
			ask("ana", "DELETE", "/invoices/"+id, "{}", 200)
			process.Stop()

			api := service().As(t, tenant)
			harness.Await(t, "the events arrive", func() bool { return len(api.IDs("/audit/logs?not.action=http.request")) >= 5 })
			require.ElementsMatch(t, []string{
				`["entity.created","ana",true,{}]`, `["entity.updated","ana",true,{"status":{"before":"draft","after":"paid"}}]`,
				`["entity.deleted","guest",false,{}]`, `["invoice.printed","ana",true,{}]`, `["entity.deleted","ana",true,{}]`,
			}, api.Get("/audit/entity/invoices/"+id+"?not.action=http.request").Texts("items.#.[action,userId,success,changes.diff]"), tenant)
		}
	}
}

func BenchmarkInterceptor(b *testing.B) {
	npm(b, sdk, nil, "install", "--no-save")
	npm(b, sdk, nil, "run", "build")
	for b.Loop() {
		b.Log(npm(b, sdk, []string{"ANNALS_URL=" + service().URL, "ANNALS_TOKEN=" + harness.Token("acme")}, "exec", "--", "node", "bench/interceptor.js"))
	}
}
