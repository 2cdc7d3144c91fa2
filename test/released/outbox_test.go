package released

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestTheReleasesOutboxIsDrainedByItsRelayAndByTodays(t *testing.T) {
	t.Parallel()
	release, postgres, a := harness.Released(t, harness.Release2), harness.StartPostgres(t), harness.Serve(t)
	url := postgres.URL("postgres", "postgres")
	database, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer database.Close(t.Context())
	run := func(sql string) {
		_, err := database.Exec(t.Context(), sql)
		require.NoError(t, err)
	}
	run(`CREATE TABLE invoices (id int PRIMARY KEY, tenant_id text, status text, pin text)`)
	run(harness.RunBinary(t, release.Binary, nil, "outbox", "sql", "--table=invoices=invoice", "--tenant-column=tenant_id", "--exclude=pin").Stdout)

	for tenant, relay := range map[string]string{"released": release.Binary, "today": harness.Binary()} {
		run(strings.ReplaceAll(`SELECT set_config('annals.context', '{"userId":"ana"}', true);
			INSERT INTO invoices VALUES (7, 'TENANT', 'draft', '1234'); UPDATE invoices SET status = 'paid'; DELETE FROM invoices;
			INSERT INTO annals.outbox (event) VALUES ('{"tenantId":"TENANT","action":"invoice.sent","entityId":7}')`, "TENANT", tenant))
		running := harness.Start(t, a.Env(), relay, "relay", "--postgres-url", url)
		harness.Await(t, "the events arrive", func() bool { return len(a.As(t, tenant).IDs("/audit/logs")) == 4 })
		running.Stop()
		events := a.As(t, tenant).Get("/audit/logs?order=asc")
		require.Equal(t, []string{
			`["entity.created","ana","7",{}]`, `["entity.updated","ana","7",{"status":{"before":"draft","after":"paid"}}]`,
			`["entity.deleted","ana","7",{}]`, `["invoice.sent","ana","7",{}]`,
		}, events.Texts("items.#.[action,userId,entityId,changes.diff]"), tenant)
		require.NotContains(t, events.Body, "pin")
	}
}

func TestTheReleasesOutboxIsUpgradedWithItsRowsAndClosed(t *testing.T) {
	t.Parallel()
	release, postgres, a := harness.Released(t, harness.Release2), harness.StartPostgres(t), harness.Serve(t)
	run := func(user, sql string) error {
		database, err := pgx.Connect(t.Context(), postgres.URL(user, "postgres"))
		require.NoError(t, err)
		defer database.Close(t.Context())
		_, err = database.Exec(t.Context(), sql)
		return err
	}
	const own = `INSERT INTO annals.outbox (event) VALUES ('{"tenantId":"acme","action":"own"}');`
	require.NoError(t, run("postgres", `CREATE TABLE invoices (id int PRIMARY KEY, tenant_id text, pin text); CREATE ROLE app LOGIN; CREATE ROLE reader LOGIN; CREATE ROLE relay LOGIN;`+
		harness.RunBinary(t, release.Binary, nil, "outbox", "sql", "--table=invoices", "--tenant-column=tenant_id", "--exclude=pin").Stdout+
		`GRANT ALL ON invoices TO app; GRANT SELECT, UPDATE, DELETE ON annals.outbox TO relay; GRANT INSERT ON annals.refused TO relay`))
	require.NoError(t, run("app", `INSERT INTO invoices VALUES (1, 'acme', 'hush'), (0, NULL, NULL);`+own))

	require.ErrorContains(t, run("postgres", harness.Run(t, nil, "outbox", "sql").Stdout), "--app-role")
	require.NoError(t, run("postgres", harness.Run(t, nil, "outbox", "sql", "--app-role=app").Stdout))
	require.ErrorContains(t, run("reader", own), "permission denied")
	// The table still has the release's trigger.
	require.NoError(t, run("app", `INSERT INTO invoices VALUES (2, 'acme', 'hush');`+own))
	require.NoError(t, run("postgres", `ALTER TABLE invoices RENAME pin TO code; INSERT INTO invoices VALUES (3, 'acme', 'hush')`))
	require.Contains(t, harness.Run(t, nil, "outbox", "check", "--postgres-url", postgres.URL("postgres", "postgres")).Stdout, "public.invoices: out of date")

	harness.Start(t, a.Env(), harness.Binary(), "relay", "--postgres-url", postgres.URL("relay", "postgres"))
	harness.Await(t, "the events arrive", func() bool { return len(a.As(t, "acme").IDs("/audit/logs")) == 5 })
	events := a.As(t, "acme").Get("/audit/logs?order=asc")
	require.Equal(t, []string{"1", "", "2", "", "3"}, events.Texts("items.#.entityId"))
	require.NotContains(t, events.Body, "hush")
}
