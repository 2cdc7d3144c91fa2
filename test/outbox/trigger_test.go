package outbox

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

const invoices = `CREATE TABLE invoices (id bigint PRIMARY KEY, tenant_id text, status text);`

var captureInvoices = []string{"--table=invoices=invoice", "--tenant-column=tenant_id"}

func TestEachCommittedChangeGivesOneTrueEvent(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), invoices, captureInvoices...)
	require.NoError(t, a.install(captureInvoices...))
	a.startRelay()
	a.run(
		`INSERT INTO invoices VALUES (9223372036854775807, 'TENANT', 'draft')`,
		`UPDATE invoices SET status = 'draft'`,
		`BEGIN; UPDATE invoices SET status = 'undone'; ROLLBACK`,
		`BEGIN; UPDATE invoices SET status = 'sent'; SAVEPOINT s; DELETE FROM invoices; ROLLBACK TO s; COMMIT`,
		`UPDATE invoices SET tenant_id = 'TENANT-b', status = 'moved'`,
		`DELETE FROM invoices`,
	)
	row := func(tenant, status string) string {
		return `{"id":9223372036854775807,"tenant_id":"` + tenant + `","status":"` + status + `"}`
	}
	require.Equal(t, []string{
		`["entity.created","invoice","9223372036854775807",null,` + row("TENANT", "draft") + `,{}]`,
		`["entity.updated","invoice","9223372036854775807",` + row("TENANT", "draft") + `,` + row("TENANT", "sent") + `,{"status":{"before":"draft","after":"sent"}}]`,
		`["entity.deleted","invoice","9223372036854775807",` + row("TENANT", "sent") + `,null,{}]`,
	}, a.fields("action,entityType,entityId,changes.before,changes.after,changes.diff"))
	moved := row(a.tenant+"-b", "moved")
	require.Equal(t, []string{`["entity.created",null,` + moved + `]`, `["entity.deleted",` + moved + `,null]`}, a.events(a.tenant+"-b").Texts("..#.[action,changes.before,changes.after]"))
}

func TestAnyTableAndAnyValueIsCaptured(t *testing.T) {
	t.Parallel()
	const odd = `"Bill ing"."o'd$$d, \ ""x"".%s"`
	a := newApp(t, service(), `CREATE SCHEMA "Bill ing";
		CREATE TABLE `+odd+` (id bytea PRIMARY KEY, "Ten'ant" text, doc json, amount numeric, "pass""word" text NOT NULL);
		CREATE TABLE readings (meter int, at timestamptz, "Ten'ant" text, PRIMARY KEY (meter, at)) PARTITION BY RANGE (at);
		CREATE TABLE keyless ("Ten'ant" text)`,
		`--table=Bill ing.o'd$$d, \ "x".%s=odd`, "--table=readings", "--table=keyless", "--tenant-column=Ten'ant", `--exclude=pass"word`)
	a.administer(`CREATE TABLE later PARTITION OF readings DEFAULT`)
	a.run(
		`SET bytea_output = escape; INSERT INTO `+odd+` VALUES ('\x00ff', 'TENANT', '{"a":"\u0000","b":1e999999}', 12345678901234567890.10, 'hunter2')`,
		`UPDATE `+odd+` SET "pass""word" = 'hunter3'`,
		`SET timezone = 'Asia/Tokyo'; INSERT INTO later VALUES (7, '2026-01-01 09:00', 'TENANT')`,
		`INSERT INTO keyless VALUES ('TENANT')`,
	)
	require.Equal(t, "0", a.value(`SELECT count(*) FROM annals.outbox o WHERE o::text LIKE '%hunter%'`))
	a.startRelay()
	require.Equal(t, []string{
		`["odd","\\x00ff",{"id":"\\x00ff","Ten'ant":"TENANT","doc":{"a":"\u0000","b":1e999999},"amount":12345678901234567890.10}]`,
		`["readings","{\"at\":\"2026-01-01T00:00:00+00:00\",\"meter\":7}",{"meter":7,"at":"2026-01-01T00:00:00+00:00","Ten'ant":"TENANT"}]`,
		`["keyless","",{"Ten'ant":"TENANT"}]`,
	}, a.fields("entityType,entityId,changes.after"))
}

func TestAContextSaysWhoAndNothingElse(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), invoices+`INSERT INTO invoices VALUES (1, 'TENANT', '')`, captureInvoices...)
	a.startRelay()
	const change = `UPDATE invoices SET status = status || 'x'`
	set := func(context string) string {
		return `SELECT set_config('annals.context', '` + context + `', true); ` + change
	}
	comment := func(context string) string {
		return "/*annals:" + base64.StdEncoding.EncodeToString([]byte(context)) + "*/ "
	}
	a.run(
		set(`{"userId":"ana","ip":"192.0.2.1","tenantId":"other","action":"x","entityId":"2"}`), change,
		set(`{"userId":`), set(`["ana"]`), set(`{"userId":{"id":1}}`),
		comment(`{"userId":7}`)+change, `/*annals:!*/ `+change,
		"/*dddbs='app'*/ -- traced\n"+comment(`{"userId":"traced"}`)+change,
		change+` WHERE status <> '`+comment(`{"userId":"forged"}`)+`'`,
	)
	tx, err := a.conn.Begin(t.Context())
	require.NoError(t, err)
	for _, sql := range []string{comment(`{"userId":"first"}`) + change, change, comment(`{"userId":"third"}`) + change} {
		_, err = tx.Exec(t.Context(), sql)
		require.NoError(t, err)
	}
	require.NoError(t, tx.Commit(t.Context()))
	const nobody = `["entity.updated","1","","","database","app"]`
	user := func(id string) string { return `["entity.updated","1","` + id + `",""]` }
	require.Equal(t, []string{`["entity.updated","1","ana","192.0.2.1"]`, nobody, nobody, nobody, nobody, user("7"), nobody, user("traced"), nobody, user("first"), nobody, user("third")},
		a.fields("action,entityId,userId,metadata.ip,metadata.actorType,metadata.databaseUser"))
}

func TestTheAppCanAddToTheOutboxAndNoMore(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), "")
	a.run(`INSERT INTO annals.outbox (event) VALUES ('{"tenantId":"TENANT","action":"custom.x"}')`)
	for _, sql := range []string{
		`SELECT FROM annals.outbox`, `UPDATE annals.outbox SET event = '{}'`, `DELETE FROM annals.outbox`, `TRUNCATE annals.outbox`,
		`INSERT INTO annals.outbox (event, database_user) VALUES ('{}', 'other')`, `SELECT FROM annals.refused`,
	} {
		_, err := a.conn.Exec(t.Context(), sql)
		require.ErrorContains(t, err, "permission denied", sql)
	}
	want := a.value(`SELECT '["' || id || to_char(created_at AT TIME ZONE 'UTC', '"\",\""YYYY-MM-DD"T"HH24:MI:SS.US"Z\"]"') FROM annals.outbox`)
	a.startRelay()
	require.Equal(t, []string{want}, a.fields("id,createdAt"))
}

func TestAMistakeInTheFlagsIsNamedAndAddsNoTrigger(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), invoices+`CREATE DOMAIN required AS text NOT NULL; ALTER TABLE invoices ADD pin required`)
	for flag, want := range map[string]string{
		"--table=Invoices":       `0 tables are named "Invoices"`,
		"--tenant-column=tenant": `no column "tenant"`,
		"--exclude=pasword":      `the column "pasword"`,
		"--exclude=id":           "cannot be excluded",
		"--exclude=pin":          "does not allow null",
	} {
		require.ErrorContains(t, a.install(append(captureInvoices, flag)...), want)
	}
	require.Equal(t, "0", a.value(`SELECT count(*) FROM pg_trigger WHERE tgname = 'annals_capture'`))
	outcome := harness.Run(t, nil, "outbox", "sql", "--table=invoices")
	require.Equal(t, 2, outcome.Code)
	require.Contains(t, outcome.Stderr, "--table needs --tenant-column")
}
