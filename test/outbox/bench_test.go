package outbox

import (
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

const accounts = `
CREATE TABLE plain (id int PRIMARY KEY, tenant_id text, name text, email text, iban text, balance numeric, updated_at timestamptz);
INSERT INTO plain SELECT i, 'TENANT', 'Name ' || i, i || '@example.com', md5(i::text), i, now() FROM generate_series(1, 100000) i;
CREATE TABLE audited (LIKE plain INCLUDING ALL);
INSERT INTO audited SELECT * FROM plain;
ANALYZE`

// update makes single-row updates over four connections, each in its own transaction.
func (a *app) update(table string, count int) time.Duration {
	started := time.Now()
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			for range count / 4 {
				_, err := a.conn.Exec(a.t.Context(), "UPDATE "+table+" SET balance = balance + 1, updated_at = now() WHERE id = $1", 1+rand.IntN(100000))
				require.NoError(a.t, err)
			}
		})
	}
	writers.Wait()
	return time.Since(started)
}

// BenchmarkTrigger updates by turns a table with no trigger, one with the last release's, one
// with today's, and one that is two foreign keys away from its tenant.
func BenchmarkTrigger(b *testing.B) {
	const count = 2000
	a := newApp(b, nil, accounts+`;
		CREATE TABLE owners (id int PRIMARY KEY, tenant_id text); INSERT INTO owners SELECT i, 'TENANT' FROM generate_series(1, 1000) i;
		CREATE TABLE folders (id int PRIMARY KEY, owner int REFERENCES owners); INSERT INTO folders SELECT i, 1 + i % 1000 FROM generate_series(1, 10000) i;
		CREATE TABLE distant (LIKE plain INCLUDING ALL, folder int REFERENCES folders); INSERT INTO distant SELECT *, 1 + id % 10000 FROM plain;
		ALTER TABLE distant DROP tenant_id; CREATE TABLE released (LIKE plain INCLUDING ALL); INSERT INTO released SELECT * FROM plain; ANALYZE`,
		"--schema=public", "--tenant-column=tenant_id", "--skip=plain", "--skip=released")
	released := harness.RunBinary(b, harness.Released(b, harness.Release2).Binary, nil, "outbox", "sql", "--table=released", "--tenant-column=tenant_id").Stdout
	a.administer(strings.NewReplacer("annals.context", "annals.context", "annals.", "earlier.", "EXISTS annals", "EXISTS earlier", "SCHEMA annals", "SCHEMA earlier").Replace(released))
	took := map[string]time.Duration{}
	for b.Loop() {
		for _, table := range []string{"plain", "released", "audited", "distant"} {
			took[table] += a.update(table, count)
		}
	}
	b.ReportMetric(count*float64(b.N)/took["plain"].Seconds(), "plain/s")
	for _, table := range []string{"released", "audited", "distant"} {
		b.ReportMetric(100*took["plain"].Seconds()/took[table].Seconds(), "%-"+table)
	}
}

// BenchmarkRelay fills the outbox, and then has one relay drain it.
func BenchmarkRelay(b *testing.B) {
	const count = 100000
	for name, fill := range map[string]func(*app){
		"single-row updates": func(a *app) { a.update("audited", count) },
		"one statement":      func(a *app) { a.run("UPDATE audited SET balance = balance + 1") },
	} {
		b.Run(name, func(b *testing.B) {
			a := newApp(b, service(), accounts, "--table=audited", "--tenant-column=tenant_id")
			var filling, draining time.Duration
			for b.Loop() {
				started := time.Now()
				fill(a)
				filled := time.Now()
				relay := a.startRelay()
				a.awaitEmpty()
				filling, draining = filling+filled.Sub(started), draining+time.Since(filled)
				relay.Stop()
				a.annals.As(b, a.tenant).Send(`{"action":"marker"}`)
			}
			b.ReportMetric(count*float64(b.N)/filling.Seconds(), "filled/s")
			b.ReportMetric(count*float64(b.N)/draining.Seconds(), "drained/s")
		})
	}
}
