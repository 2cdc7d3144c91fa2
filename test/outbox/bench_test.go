package outbox

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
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

// BenchmarkTrigger updates a table without the trigger and one with it, by turns.
func BenchmarkTrigger(b *testing.B) {
	const count = 2000
	a := newApp(b, nil, accounts, "--table=audited", "--tenant-column=tenant_id")
	var plain, audited time.Duration
	for b.Loop() {
		plain += a.update("plain", count)
		audited += a.update("audited", count)
	}
	b.ReportMetric(count*float64(b.N)/plain.Seconds(), "plain/s")
	b.ReportMetric(100*plain.Seconds()/audited.Seconds(), "%-kept")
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
