package outbox

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

const shop = `
CREATE TABLE orgs (id text PRIMARY KEY, name text);
CREATE TABLE orders (id int PRIMARY KEY, org_id text REFERENCES orgs ON DELETE CASCADE, name text, deleted_at timestamptz);
CREATE TABLE lines (order_id int REFERENCES orders ON DELETE CASCADE ON UPDATE CASCADE, n int, pin text, amount int, PRIMARY KEY (order_id, n));
CREATE TABLE taxes (id int PRIMARY KEY, order_id int, n int, FOREIGN KEY (order_id, n) REFERENCES lines ON DELETE CASCADE ON UPDATE CASCADE);
CREATE TABLE memos (id int PRIMARY KEY, order_id int REFERENCES orders ON DELETE SET NULL ON UPDATE CASCADE, reply_to int REFERENCES memos);
INSERT INTO orgs VALUES ('TENANT'); INSERT INTO orders VALUES (1, 'TENANT', 'First'); INSERT INTO lines VALUES (1, 1, 'hunter2', 5);
INSERT INTO taxes VALUES (7, 1, 1); INSERT INTO memos VALUES (9, 1);`

var wholeShop = []string{"--schema=public", "--tenant-column=org_id", "--soft-delete=deleted_at", "--label=name", "--exclude=pin"}

func newShop(t *testing.T, more string) *app {
	t.Parallel()
	a := newApp(t, service(), shop+more, wholeShop...)
	a.startRelay()
	return a
}

func TestACascadeGivesEachRowItsTenantAndItsParent(t *testing.T) {
	a := newShop(t, "")
	a.run(`CREATE TEMP TABLE departed AS SELECT 'other' AS tenant; SET annals.tenant = 'other'; DELETE FROM orgs`)
	require.ElementsMatch(t, []string{
		`["entity.deleted","orgs","TENANT","app"]`,
		`["entity.deleted","orders","1","app"]`,
		`["entity.deleted","lines","{\"n\":1,\"order_id\":1}","app",{"entityType":"orders","entityId":"1"}]`,
		`["entity.deleted","taxes","7","app",{"entityType":"lines","entityId":"{\"n\":1,\"order_id\":1}"}]`,
		`["entity.updated","memos","9","app",{"entityType":"orders","entityId":"1"}]`,
	}, a.fields("action,entityType,entityId,metadata.databaseUser,metadata.parent"))
	harness.Await(t, "the notes are gone", func() bool { return a.value("SELECT count(*) FROM annals.departed") == "0" })
	require.Zero(t, a.check().Code, a.check().String())
}

func TestSoftDeletesLabelsAndChangedKeys(t *testing.T) {
	a := newShop(t, "DELETE FROM lines; DELETE FROM memos")
	a.run(`UPDATE orders SET deleted_at = now()`, `UPDATE orders SET deleted_at = NULL`, `UPDATE orders SET id = 2`)
	require.Equal(t, []string{`["entity.deleted","1","First"]`, `["entity.restored","1","First"]`, `["entity.updated","2","First",2]`, `["entity.updated","1","First",2]`},
		a.fields("action,entityId,metadata.entityName,changes.diff.id.after"))
}

func TestTruncateAndInheritanceAreCaptured(t *testing.T) {
	a := newShop(t, `CREATE TABLE old_orders () INHERITS (orders);
		CREATE TABLE visits (id int, order_id int REFERENCES orders) PARTITION BY LIST (id); CREATE TABLE visits_1 PARTITION OF visits FOR VALUES IN (1);
		ALTER TABLE visits OWNER TO app; GRANT CREATE ON SCHEMA public TO app`)
	a.run(`CREATE TABLE visits_2 PARTITION OF visits FOR VALUES IN (2)`, `INSERT INTO old_orders VALUES (5, 'TENANT'); INSERT INTO visits VALUES (1, 1), (2, 1)`, `TRUNCATE orders CASCADE`)
	require.ElementsMatch(t, []string{
		`["entity.created","orders"]`, `["entity.created","visits"]`, `["entity.created","visits"]`, `["entity.deleted","orders",1]`, `["entity.deleted","orders",5]`,
		`["entity.deleted","visits",1]`, `["entity.deleted","visits",2]`, `["entity.deleted","lines"]`, `["entity.deleted","taxes",7]`, `["entity.deleted","memos",9]`,
	}, a.fields("action,entityType,changes.before.id"))
	require.NotContains(t, a.events(a.tenant).Body, "hunter")
}

func TestARenameLeaksNothingFailsNoWriteAndIsSaid(t *testing.T) {
	a := newShop(t, "")
	a.administer(`ALTER TABLE lines RENAME pin TO code; ALTER TABLE lines ADD pin text; ALTER TABLE memos RENAME id TO number; ALTER TABLE taxes RENAME n TO line`)
	a.run(`UPDATE lines SET amount = 6`, `UPDATE memos SET reply_to = 9`, `DELETE FROM taxes`)
	require.Equal(t, []string{`["{\"n\":1,\"order_id\":1}",["code"],["amount"]]`, `["",["entityId"],["reply_to"]]`}, a.fields("entityId,metadata.missing,changes.diff.@keys"))
	require.NotContains(t, a.events(a.tenant).Body, "hunter")
	require.Equal(t, "missing_tenant", a.value("SELECT code FROM annals.refused"))
	for _, table := range []string{"lines", "memos", "taxes"} {
		require.Contains(t, a.check().Stdout, "public."+table+": out of date")
	}
}

func TestATableWithNoPathOrSeveralMustBeSettled(t *testing.T) {
	a := newShop(t, "")
	a.administer(`CREATE TABLE countries (code text PRIMARY KEY); CREATE TABLE links (memo_id int REFERENCES memos, tax_id int REFERENCES taxes);
		ALTER TABLE memos DISABLE TRIGGER annals_capture`)
	outcome := a.check()
	require.Equal(t, 1, outcome.Code)
	require.Equal(t, "public.countries: new; it is not captured\npublic.links: new; it is not captured\npublic.memos: disabled (the trigger annals_capture)\n", outcome.Stdout)

	outcome = harness.Run(t, nil, slices.Concat([]string{"outbox", "sql", a.url()}, wholeShop)...)
	require.Equal(t, []any{1, ""}, []any{outcome.Code, outcome.Stdout})
	require.Contains(t, outcome.Stderr, "--skip countries")
	require.Contains(t, outcome.Stderr, "--via links=memo_id (to memos) or --via links=tax_id (to taxes)")

	require.NoError(t, a.install(append(wholeShop, a.url(), "--skip=countries", "--via=links=tax_id")...))
	require.Contains(t, a.check().Stdout, "6 tables are captured")
	a.run(`INSERT INTO links VALUES (NULL, 7); INSERT INTO countries VALUES ('es')`)
	require.Equal(t, []string{`["links","7"]`}, a.fields("entityType,metadata.parent.entityId"))
}

func TestEachTenantMayHaveASchema(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), `CREATE SCHEMA "org_TENANT"; CREATE TABLE "org_TENANT".notes (id int PRIMARY KEY)`, "--tenant-schemas=org_*")
	a.run(`INSERT INTO "org_TENANT".notes VALUES (1)`)
	a.administer(`UPDATE annals.outbox SET created_at = now() - interval '1 hour'; CREATE SCHEMA org_new; CREATE TABLE org_new.notes ()`)
	require.Regexp(t, `org_new.notes: new.*\nthe relay is behind`, a.check().Stdout)
	a.startRelay()
	require.Equal(t, []string{`["TENANT","notes"]`}, a.fields("tenantId,entityType"))
}

func TestNoRoleCanSpeakInTheOutboxUnlessNamed(t *testing.T) {
	a := newShop(t, `CREATE ROLE clerk LOGIN; GRANT ALL ON orders TO clerk; ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO app`)
	clerk := a.connect("clerk")
	for conn, statements := range map[*pgxpool.Pool][]string{
		clerk: {`INSERT INTO annals.outbox (event) VALUES ('{}')`, `SELECT annals.current_context()`},
		a.conn: {
			`INSERT INTO annals.outbox (source, after) VALUES ('{}', '{}')`, `INSERT INTO annals.departed VALUES ('1', '', '', '')`,
			`CREATE TEMP TABLE own (org_id text); CREATE TRIGGER own AFTER INSERT ON own FOR EACH ROW EXECUTE FUNCTION annals.capture('{}', '{}')`,
		},
	} {
		for _, sql := range statements {
			_, err := conn.Exec(t.Context(), sql)
			require.ErrorContains(t, err, "permission denied", sql)
		}
	}
	// As after a restore with no rights.
	a.administer(`REVOKE ALL ON SCHEMA annals FROM app; REVOKE ALL ON ALL ROUTINES IN SCHEMA annals FROM app; REVOKE ALL ON annals.outbox FROM app`)
	a.run(`UPDATE orders SET name = 'By the app'`)
	_, err := clerk.Exec(t.Context(), `UPDATE orders SET name = 'By the clerk'`)
	require.NoError(t, err)
	require.Equal(t, []string{`["app"]`, `["clerk"]`}, a.fields("metadata.databaseUser"))
}

func TestASessionsSettingsChangeNothingThatIsRecorded(t *testing.T) {
	a := newShop(t, `ALTER TABLE orders ADD ratio float8, ADD days daterange, ADD wait interval; CREATE SCHEMA own AUTHORIZATION app`)
	a.run(`CREATE FUNCTION own.to_json(orders) RETURNS json LANGUAGE sql AS $$ SELECT '{}'::json $$;
		SET search_path = own, pg_catalog, public; SET datestyle = 'German'; SET extra_float_digits = -10; SET intervalstyle = sql_standard;
		UPDATE orders SET ratio = 0.1234567890123, days = '[2026-01-02,2026-01-03)', wait = '1 day'`)
	require.Equal(t, []string{`[0.1234567890123,"[2026-01-02,2026-01-03)","1 day"]`}, a.fields("changes.after.ratio,changes.after.days,changes.after.wait"))
}

func TestAByteWithNoUTF8FormStopsNoOtherRow(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), "")
	for encoding, want := range map[string]string{"SQL_ASCII": "a\uFFFD\uFFFD", "WIN1252": "aé\uFFFD"} {
		a.administer(`CREATE DATABASE "` + encoding + `" TEMPLATE template0 ENCODING ` + encoding)
		url := a.postgres.URL("postgres", encoding)
		conn, err := pgx.Connect(t.Context(), url)
		require.NoError(t, err)
		defer conn.Close(t.Context())
		_, err = conn.Exec(t.Context(), invoices+harness.Run(t, nil, append([]string{"outbox", "sql"}, captureInvoices...)...).Stdout+
			`CREATE PUBLICATION everything FOR ALL TABLES; INSERT INTO invoices VALUES (1, NULL, E'\xe9\x81'), (2, '`+a.tenant+encoding+`', E'a\xe9\x81')`)
		require.NoError(t, err)
		harness.Start(t, service().Env(), harness.Binary(), "relay", "--postgres-url", url)
		harness.Await(t, "the row arrives", func() bool {
			return strings.HasPrefix(want, cmp.Or(service().As(t, a.tenant+encoding).Get("/audit/logs").Text("items.0.changes.after.status"), "none"))
		})
		harness.Await(t, "the other is refused, and can be deleted", func() bool {
			deleted, err := conn.Exec(t.Context(), "DELETE FROM annals.refused")
			require.NoError(t, err)
			return deleted.RowsAffected() == 1
		})
	}
}
