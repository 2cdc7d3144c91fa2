package outbox

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/testkit/conformance"
	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/test/harness"
)

func TestWhatIsRefusedIsKeptMaskedAndHoldsNothingUp(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), `CREATE TABLE invoices (id int PRIMARY KEY, tenant_id text, password text)`, captureInvoices...)
	a.run(
		`INSERT INTO invoices VALUES (1, NULL, 'hunter2'), (2, 'another', 'hunter2')`,
		`INSERT INTO annals.outbox (event) VALUES ('{"token":"hunter2"}'), ('5'), ('[{"action":"custom.x"}]'), (NULL), ((repeat('[', 300) || repeat(']', 300))::json)`,
		`INSERT INTO invoices VALUES (3, 'TENANT', 'hunter2')`,
	)
	metrics := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	a.startRelay("--token", harness.Token(a.tenant), "--metrics-listen", strings.TrimPrefix(metrics.URL, "http://"))
	require.Equal(t, []string{`["3","[REDACTED]"]`}, a.fields("entityId,changes.after.password"))
	require.Equal(t, "invalid_json invalid_json invalid_json invalid_json missing_field missing_tenant wrong_tenant", a.value(`SELECT string_agg(code, ' ' ORDER BY code) FROM annals.refused`))
	require.Equal(t, "0", a.value(`SELECT count(*) FROM annals.refused r WHERE r::text LIKE '%hunter%'`))
	harness.Await(t, "the metrics count them", func() bool {
		page := metrics.With(t, "").Try("GET", "/metrics", "").Body
		return strings.Contains(page, "\nannals_relay_sent_total 1\n") && strings.Contains(page, "\nannals_relay_refused_total 7\n")
	})
}

func TestAfterAnyOtherErrorTheRowsWaitAndTheirAgeShows(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), invoices, captureInvoices...)
	a.run(`INSERT INTO invoices VALUES (1, 'TENANT', 'draft')`)
	a.administer(`UPDATE annals.outbox SET created_at = now() - interval '1 hour'`)
	metrics := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	relay := a.startRelay("--token", "wrong", "--metrics-listen", strings.TrimPrefix(metrics.URL, "http://"))
	harness.Await(t, "the relay says why, and for how long", func() bool {
		return strings.Contains(relay.Log(), "401 unauthorized") && strings.Contains(metrics.With(t, "").Try("GET", "/metrics", "").Body, "\nannals_relay_outbox_age_seconds 3")
	})
	require.Equal(t, "0", a.value(`SELECT count(*) FROM annals.refused`))
	a.startRelay()
	require.Equal(t, []string{`["1"]`}, a.fields("entityId"))
}

func TestCuttingCases(t *testing.T) {
	t.Parallel()
	a, cases := newApp(t, service(), ""), conformance.Load(t).Cutting
	for _, c := range cases {
		line, err := json.Marshal(map[string]any{"tenantId": a.tenant, "action": "update", "before": c.Before.Expanded(), "after": c.After.Expanded()})
		require.NoError(t, err)
		_, err = a.conn.Exec(t.Context(), "INSERT INTO annals.outbox (event) VALUES ($1)", line)
		require.NoError(t, err)
	}
	a.startRelay()
	stored := a.events(a.tenant).Texts("..#.@this")
	require.Len(t, stored, len(cases))
	for i, c := range cases {
		c.Check(t, stored[i])
	}
}

func TestTheGoSDKWritesInATransactionOfEitherDriver(t *testing.T) {
	t.Parallel()
	a := newApp(t, service(), invoices, captureInvoices...)
	ctx := annals.WithActor(t.Context(), annals.Actor{TenantID: a.tenant, UserID: "ana"})
	db, err := sql.Open("pgx", a.postgres.URL("app", "postgres"))
	require.NoError(t, err)
	defer db.Close()
	for _, end := range []func(*sql.Tx) error{(*sql.Tx).Rollback, (*sql.Tx).Commit} {
		tx, err := db.Begin()
		require.NoError(t, err)
		require.NoError(t, annals.OutboxOf(tx.ExecContext).Record(ctx, annals.Event{Action: "custom.shared", EntityID: "a\x00\xff", After: map[string]string{"token": "hunter2"}}))
		require.NoError(t, end(tx))
	}
	tx, err := a.conn.Begin(ctx)
	require.NoError(t, err)
	require.NoError(t, annals.OutboxOf(tx.Exec).SetContext(ctx))
	_, err = tx.Exec(ctx, "INSERT INTO invoices VALUES (1, $1, 'draft')", a.tenant)
	require.NoError(t, err)
	require.NoError(t, tx.Commit(ctx))
	require.Equal(t, "0", a.value(`SELECT count(*) FROM annals.outbox o WHERE o::text LIKE '%hunter%'`))
	a.startRelay()
	require.Equal(t, []string{`["custom.shared","ana","a\u0000` + "\uFFFD" + `"]`, `["entity.created","ana","1"]`}, a.fields("action,userId,entityId"))
}

// A second trigger keeps a ledger in the same transactions, which says what was committed even when the writer never heard.
const ledger = `
CREATE TABLE ledger (n bigint GENERATED ALWAYS AS IDENTITY, change text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
	INSERT INTO ledger (change) VALUES (concat(coalesce(NEW.id, OLD.id), ' ', OLD.status, '>', NEW.status)); RETURN NULL; END $$;
CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON invoices FOR EACH ROW EXECUTE FUNCTION note();`

func (a *app) keepChanging(ctx context.Context, seed uint64) {
	for random := rand.New(rand.NewPCG(seed, 0)); ctx.Err() == nil; {
		id := random.IntN(200)
		change := fmt.Sprintf("INSERT INTO invoices VALUES (%d, '%s', '%d') ON CONFLICT (id) DO UPDATE SET status = excluded.status", id, a.tenant, random.Uint64())
		if random.IntN(5) == 0 {
			change = fmt.Sprint("DELETE FROM invoices WHERE id = ", id)
		}
		// Each holds its row for a moment, so that rows commit out of order.
		_, _ = a.conn.Exec(ctx, "BEGIN; "+change+"; SELECT pg_sleep(0.005); "+[]string{"COMMIT", "COMMIT", "ROLLBACK"}[random.IntN(3)])
	}
}

func TestThroughCrashesTheEventsAreExactlyTheCommittedChanges(t *testing.T) {
	t.Parallel()
	a := newApp(t, harness.Serve(t), invoices+ledger, captureInvoices...)
	relays := []*harness.Process{a.startRelay(), a.startRelay()}
	ctx, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	for seed := range uint64(4) {
		writers.Go(func() { a.keepChanging(ctx, seed) })
	}
	awaitMore := func(sql string, more int) {
		count := func() int { n, _ := strconv.Atoi(a.value(sql)); return n }
		from := count()
		harness.Await(t, sql+" grows", func() bool { return count() >= from+more })
	}
	const committed, sending = "SELECT count(*) FROM ledger", "SELECT count(*) FROM pg_stat_activity WHERE state = 'idle in transaction' AND query LIKE '%taken%'"
	rounds := map[bool]int{false: 1, true: 10}[*harness.Long]
	for range rounds {
		for _, crash := range []func(){
			func() { relays[0].Kill(); relays[1].Kill() },
			a.annals.Kill,
			a.postgres.Crash,
			func() { // Annals dies having queued a relay's events, and before it answers.
				harness.Await(t, "Annals dies", a.annals.Arm(t, "events-queued.kill"))
				a.annals.Kill()
			},
			func() { // The relays die after Annals has their events, and before they commit.
				harness.Await(t, "Annals freezes", a.annals.Arm(t, "events-queued.freeze"))
				harness.Await(t, "a relay waits for it", func() bool { return a.value(sending) != "0" })
				relays[0].Kill()
				relays[1].Kill()
				a.annals.Kill()
			},
		} {
			awaitMore(committed, 200)
			crash()
			a.postgres.AwaitReady(t)
			a.annals.Start()
			relays[0].Start()
			relays[1].Start()
			a.annals.AwaitReady(t)
		}
	}
	awaitMore(committed, 200)
	stop()
	writers.Wait()
	harness.Await(t, "the writers' sessions are idle", func() bool {
		return a.value("SELECT count(*) FROM pg_stat_activity WHERE usename = 'app' AND state <> 'idle'") == "0"
	})

	changes, replayed := map[string]int{}, map[string]string{}
	events := a.events(a.tenant).Get("..#.@this").Array()
	for _, e := range events {
		id, before, after := e.Get("entityId").Str, e.Get("changes.before.status").Str, e.Get("changes.after.status").Str
		require.Equal(t, replayed[id], before, "row %s was not as the event before left it", id)
		changes[id+" "+before+">"+after]++
		replayed[id] = after
		if after == "" {
			delete(replayed, id)
		}
	}
	for got, sql := range map[any]string{
		&changes:  "SELECT json_object_agg(change, count) FROM (SELECT change, count(*) FROM ledger GROUP BY change) c",
		&replayed: "SELECT json_object_agg(id, status) FROM invoices",
	} {
		text, err := json.Marshal(got)
		require.NoError(t, err)
		require.JSONEq(t, a.value(sql), string(text))
	}
	require.Equal(t, "0", a.value(`SELECT count(*) FROM annals.refused`))
	t.Logf("%d changes through %d crashes", len(events), 5*rounds)
}
