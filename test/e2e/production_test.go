package e2e

import (
	"archive/zip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/test/harness"
)

func TestABackupTakenUnderLoadRestoresAndVerifies(t *testing.T) {
	t.Parallel()
	old := harness.ServeOn(t, "", "--seal-interval=150ms")
	sealedLog(t, old, "acme")
	loading, stop := context.WithCancel(t.Context())
	var load sync.WaitGroup
	load.Go(func() {
		for loading.Err() == nil {
			old.As(t, "acme").Try("POST", "/audit/events?wait=true", strings.Repeat("{\"action\":\"load\"}\n", 50))
		}
	})
	harness.Await(t, "the load is being sealed", func() bool { return old.As(t, "acme").Get("/audit/checkpoint").Get("number").Int() > 5 })
	place, dir := filepath.Join(t.TempDir(), "it's here"), t.TempDir()
	require.Contains(t, old.MustCLI(t, "backup", place, "--data-dir", old.Dir).Stdout, "signing key")
	stop()
	load.Wait()
	require.Contains(t, old.CLI(t, "restore", place, "--data-dir", old.Dir).Stderr, "has tables")
	old.MustCLI(t, "restore", place, "--data-dir", dir)

	a := harness.ServeOn(t, "", "--data-dir", dir, "--signing-key", filepath.Join(old.Dir, "signing-key.pem"))
	a.Dir = dir
	require.Len(t, kept(t, a, "acme"), 9)
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme").Stdout, "is intact")
	require.Equal(t, "0", a.SQL(t).Value(t, "SELECT count() FROM auth_logs"))
	checkpoint := a.As(t, "acme").Get("/audit/checkpoint").Body
	a.As(t, "acme").Send(`{"action":"later"}`)
	a.Restart(t)
	require.Equal(t, checkpoint, a.As(t, "acme").Get("/audit/checkpoint").Body, "sealing went on by itself")
	a.MustCLI(t, "tenant", "resume", "--all")
	require.Contains(t, a.Verify(t, "acme"), "resumed sealing")
}

// The tables that a release has stored must open in every later one.
func TestStoredTablesOpenAndVerify(t *testing.T) {
	t.Parallel()
	archive, err := zip.OpenReader("testdata/backup.v1.zip")
	require.NoError(t, err)
	defer archive.Close()
	place, dir := t.TempDir(), t.TempDir()
	require.NoError(t, os.CopyFS(place, archive))
	require.Zero(t, harness.Run(t, nil, "restore", place, "--data-dir", dir).Code)
	a := harness.ServeOn(t, "", "--data-dir", dir, "--retired-keys", filepath.Join(place, "keys.json"))
	want, err := os.ReadFile(filepath.Join(place, "events.ndjson"))
	require.NoError(t, err)
	require.Equal(t, string(want), a.As(t, "acme").Get("/audit/export?format=ndjson&search=-bulk").Body)
	require.Equal(t, []string{"e1"}, a.As(t, "acme").IDs("/audit/logs?search=malaga+changed:status+old:draft"))
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme").Stdout, "3 verified")
}

func TestClickHouseParsesTheReplicatedSchema(t *testing.T) {
	t.Parallel()
	layout := ddl.Layout{Database: "audit", Cluster: "main", Replicated: true}
	statements := append(layout.Statements(ddl.Ledger+ddl.Signs), layout.CreateDatabase())
	names, _ := fs.Glob(ddl.Migrations, "*.sql")
	for _, name := range names {
		file, _ := ddl.Migrations.ReadFile(name)
		statements = append(statements, layout.Statements(string(file))...)
	}
	for _, statement := range append(statements, layout.Views()...) {
		parsed := service().SQL(t).Value(t, fmt.Sprintf("SELECT formatQuerySingleLine(unhex('%x'))", statement))
		require.Contains(t, parsed, " ON CLUSTER main")
		require.Equal(t, strings.Contains(parsed, "MergeTree"), regexp.MustCompile(`Replicated\w*MergeTree\('/clickhouse/.*', '{replica}'(, revision|, signed_at)?\)`).MatchString(parsed), parsed)
	}
}

func TestBothConnectionsTakeTLSAndCredentials(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	certFile := harness.File(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	keyFile := harness.File(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	broker := harness.StartNATS(t, harness.FreeAddress(), fmt.Sprintf("tls {cert_file: %q, key_file: %q}\nauthorization {user: annals, password: sesame}", certFile, keyFile))

	// The embedded engine has no TLS, so it is ended in front of it.
	database, err := url.Parse(harness.NewDatabase(t))
	require.NoError(t, err)
	front, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: lender.TLS.Certificates})
	require.NoError(t, err)
	defer front.Close()
	go func(behind string) {
		for client, err := front.Accept(); err == nil; client, err = front.Accept() {
			if server, err := net.Dial("tcp", behind); err == nil {
				for _, ends := range [][2]net.Conn{{client, server}, {server, client}} {
					go func() {
						_, _ = io.Copy(ends[0], ends[1])
						ends[0].Close()
					}()
				}
			}
		}
	}(database.Host)
	database.Host, database.RawQuery = front.Addr().String(), "secure=true"

	a := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	a.Process = harness.Start(t, append(a.Env(), "SSL_CERT_FILE="+certFile), harness.Binary(), "serve", "--listen", a.URL[len("http://"):], "--no-seals",
		"--clickhouse-url", database.String(), "--nats-url", "tls://annals:sesame@"+broker.Address, "--nats-ca", certFile)
	a.AwaitReady(t)
	a.As(t, "acme").Send(`{"id":"e","action":"x"}`)
	require.Equal(t, []string{"e"}, a.As(t, "acme").IDs("/audit/logs"))
	require.NotContains(t, a.Log(), "sesame")
}

func TestMetricsCountEventsAndCoverEveryAlert(t *testing.T) {
	t.Parallel()
	metrics := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	c := harness.Serve(t, "--metrics-listen", metrics.URL[len("http://"):]).As(t, "acme")
	c.Send(`{"id":"a","action":"x"}`, `{"id":"a","action":"x"}`, `{"id":"a","action":"conflict"}`)
	c.Do("GET", "/audit/logs/private-id", "")
	rules, err := os.ReadFile(harness.Root("deploy/alerts.yml"))
	require.NoError(t, err)
	// test/outbox sees the relay's.
	named := slices.DeleteFunc(regexp.MustCompile(`annals_\w+`).FindAllString(string(rules), -1), func(name string) bool {
		return name == "annals_relay_outbox_age_seconds" || name == "annals_relay_refused_total"
	})
	for _, want := range append(named,
		"annals_events_accepted_total 3", "annals_events_stored_total 1", "annals_events_repeated_total 1", `annals_events_rejected_total{code="id_conflict"} 1`,
		`annals_request_seconds_count{route="/audit/logs/:id",status="404"} 1`) {
		harness.Await(t, "the metrics have "+want, func() bool { return strings.Contains(metrics.With(t, "").Get("/metrics").Body, "\n"+want) })
	}
	require.Zero(t, harness.Run(t, nil, "probe", c.URL+"/readyz").Code)
	require.Equal(t, 1, harness.Run(t, nil, "probe", c.URL+"/audit/logs").Code)
}
