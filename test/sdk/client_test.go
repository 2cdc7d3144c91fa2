// Package sdk tests the Go SDK against a real Annals.
package sdk

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/secrets"
	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/annalsnats"
	"github.com/annals-io/annals/test/harness"
)

var outage = flag.Duration("outage", 0, "the least time that Annals stays down for the example app")

func TestMain(m *testing.M) { harness.Main(m) }

var service = sync.OnceValue(func() *harness.Annals { return harness.Serve(harness.Package{}) })

// fixture is a Client for a new tenant.
type fixture struct {
	*annals.Client
	api    *harness.Client
	losses chan *annals.Loss
}

func newFixture(t testing.TB, config annals.Config) fixture {
	f := fixture{api: service().As(t, "t"+rand.Text()[:10]), losses: make(chan *annals.Loss, 1000)}
	config.URL, config.Token, config.OnError = cmp.Or(config.URL, f.api.URL), f.api.Token, func(loss *annals.Loss) { f.losses <- loss }
	var err error
	f.Client, err = annals.New(config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Close(t.Context()) })
	return f
}

// stored returns the tenant's events, oldest first, once all can be read.
func (f fixture) stored(t *testing.T) harness.Response {
	require.NoError(t, f.Flush(t.Context()))
	f.api.Send(`{"action":"marker"}`)
	return f.api.Get("/audit/logs?order=asc&limit=1000&search=-marker")
}

func TestOneBadEventIsReportedAndTakesNoOtherWithIt(t *testing.T) {
	f := newFixture(t, annals.Config{})
	record := map[string]int{"n": 1}
	f.Record(t.Context(), annals.Event{Action: "first", After: record, Before: func() {}})
	record["n"] = 2
	f.Record(t.Context(), annals.Event{})
	f.Record(t.Context(), annals.Event{Action: "foreign", Actor: annals.Actor{TenantID: "other"}})
	f.Record(t.Context(), annals.Event{Action: "last"})
	require.Equal(t, `[["first",{"n":1}],["last",null]]`, f.stored(t).Text("items.#.[action,changes.after]"))
	require.Equal(t, annals.Counts{Recorded: 4, Delivered: 2, Lost: 2}, f.Counts())
	require.Len(t, f.losses, 2)
	require.ErrorContains(t, f.RecordSync(t.Context(), annals.Event{}), "action is required")
	require.NoError(t, f.RecordSync(t.Context(), annals.Event{Action: "sync"}))
}

func TestAnEventOverTheLimitIsCutDown(t *testing.T) {
	f := newFixture(t, annals.Config{})
	side := func(status, filler string) any {
		return map[string]string{"status": status, "same": strings.Repeat("s", 400_000), "body": strings.Repeat(filler, 400_000)}
	}
	f.Record(t.Context(), annals.Event{Action: "x", Before: side("draft", "a"), After: side("paid", "b")})
	require.Equal(t, `[true,"paid",["body","status"]]`, f.stored(t).Text("items.0.[metadata.truncated,changes.after.status,changes.diff.@keys]"))
}

func TestAFullBufferLosesEventsAloudAndNeverBlocks(t *testing.T) {
	f := newFixture(t, annals.Config{Service: annals.Service{URL: "http://" + harness.FreeAddress()}, BufferBytes: 100_000})
	for range 2000 {
		f.Record(t.Context(), annals.Event{Action: "x"})
	}
	require.ErrorIs(t, <-f.losses, annals.ErrBufferFull)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.Error(t, f.RecordSync(ended, annals.Event{Action: "x"}))
	require.Error(t, f.Close(ended))
	require.Equal(t, annals.Counts{Recorded: 2001, Lost: 2001}, f.Counts())
}

func TestRetryAfterIsHonoured(t *testing.T) {
	attempts := make(chan time.Time, 100)
	busy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		attempts <- time.Now()
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer busy.Close()
	newFixture(t, annals.Config{Service: annals.Service{URL: busy.URL}}).Record(t.Context(), annals.Event{Action: "x"})
	first := <-attempts
	require.GreaterOrEqual(t, (<-attempts).Sub(first), time.Second)
}

func TestTheSpoolHoldsNoSecretAndAChangedOneStillShows(t *testing.T) {
	dir := t.TempDir()
	down := newFixture(t, annals.Config{Service: annals.Service{URL: "http://" + harness.FreeAddress()}, SpoolDir: dir})
	type object = map[string]any
	down.Record(t.Context(), annals.Event{
		Action: "x", Metadata: object{"Api-Key": "canary"},
		Before: object{"password": "canary1", "token": "canary", "l": []any{object{"cvv": "canary1"}}},
		After:  object{"password": "canary2", "token": "canary", "l": []any{object{"cvv": "canary2"}}, "n": 9007199254740993},
	})
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.Error(t, down.Close(ended))
	files, _ := filepath.Glob(dir + "/*")
	require.Len(t, files, 1)
	spooled, _ := os.ReadFile(files[0])
	require.NotContains(t, string(spooled), "canary")

	require.JSONEq(t, `{"l":{"before":[{"cvv":"[REDACTED]"}],"after":[{"cvv":"[REDACTED]"}]},"password":{"before":"[REDACTED]","after":"[REDACTED]"},"n":{"after":9007199254740993}}`,
		newFixture(t, annals.Config{SpoolDir: dir}).stored(t).Text("items.0.changes.diff"))
	require.NoFileExists(t, files[0])
	require.Equal(t, secrets.Endings, annals.SecretEndings())
}

// A spool that a release has written must open in every later one.
func TestAStoredSpoolIsDelivered(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/spool")))
	service().Change(t, "spooled", `{"plan":"enterprise","legalHold":true}`)
	api := service().As(t, "spooled")
	client, err := annals.New(annals.Config{Service: annals.Service{URL: api.URL, Token: api.Token}, SpoolDir: dir})
	require.NoError(t, err)
	require.NoError(t, client.Close(t.Context()))
	require.Equal(t, []string{"spooled-1", "spooled-2"}, api.Exported("dateTo=2026-12-24T18:03:12Z&search=-tenant"))
}

func TestWrapAuthHelpersNATSAndTheReader(t *testing.T) {
	f := newFixture(t, annals.Config{Transport: annalsnats.Transport{JetStream: harness.JetStream(t, service().NATSURL)}})
	ctx, ana := annals.WithActor(t.Context(), annals.Actor{TenantID: f.api.Tenant, IP: "192.0.2.1"}), annals.Actor{UserID: "ana"}
	refund := annals.Wrap(f.Client, "invoice.refunded", func(_ context.Context, id string) (*int, error) {
		if id == "bad" {
			return nil, errors.New("already refunded")
		}
		return new(100 / len(id)), nil
	}, func(id string, amount *int) annals.Event { return annals.Event{EntityID: id, After: *amount} })
	amount, err := refund(ctx, "ok")
	require.Equal(t, []any{50, nil}, []any{*amount, err})
	_, err = refund(ctx, "bad")
	require.EqualError(t, err, "already refunded")
	require.Panics(t, func() { _, _ = refund(ctx, "") })
	f.Login(ctx, ana)
	f.Logout(ctx, ana)
	f.LoginFailed(ctx, ana, "")
	f.MFA(ctx, ana, "wrong code")
	f.PasswordChanged(ctx, ana)
	f.SessionRevoked(ctx, ana)
	for range 300 {
		f.Record(ctx, annals.Event{Action: "filler"})
	}
	require.Equal(t, `[["invoice.refunded",true],["invoice.refunded",false,"already refunded"],["invoice.refunded",false,"panic"],["auth.login",true],["auth.logout",true],`+
		`["auth.failed",false],["auth.mfa",false,"wrong code"],["auth.password_change",true],["auth.session_revoked",true]]`,
		f.stored(t).Text(`items.#(action!="filler")#.[action,success,failureReason]`))

	reader, filter := annals.Reader{Service: annals.Service{URL: f.api.URL, Token: f.api.Token}}, annals.Filter{IPAddresses: []string{"192.0.2.0/24"}, From: time.Now().Add(-time.Hour)}
	collect := func(entries iter.Seq2[annals.Entry, error]) (all []annals.Entry) {
		for e, err := range entries {
			require.NoError(t, err)
			all = append(all, e)
		}
		return all
	}
	listed := collect(reader.List(ctx, filter))
	slices.Reverse(listed)
	require.Len(t, listed, 309)
	require.Equal(t, listed, collect(reader.Export(ctx, filter)))
	first, err := reader.Get(ctx, "", listed[0].ID)
	require.NoError(t, err)
	require.Equal(t, "50", string(first.Changes.After))
	stats, err := reader.Stats(ctx, filter, annals.Grouping{Top: 1, By: "success"})
	require.NoError(t, err)
	require.Equal(t, []any{int64(309), int64(2), []annals.Rank{{Key: "ana", Count: 6}}}, []any{stats.Total, stats.Auth.Failed, stats.TopUsers})

	at, err := reader.GetAt(ctx, "", first.ID, first.CreatedAt)
	require.Equal(t, []any{first, nil}, []any{at, err})
	filter.Not = map[string][]string{"action": {"filler", "auth.*"}}
	stats, err = reader.Stats(ctx, filter, annals.Grouping{Interval: "month", Failed: true})
	require.Equal(t, []any{int64(2), nil}, []any{stats.Timeline[0].Failed, err})
	var reasons []annals.Rank
	for facet, err := range reader.Facets(ctx, filter, "failureReason", "AL") {
		require.NoError(t, err)
		reasons = append(reasons, facet)
	}
	require.Equal(t, []annals.Rank{{Key: "already refunded", Count: 1}}, reasons)
	page, err := reader.Feed(ctx, filter, "", 0)
	require.Equal(t, []any{listed[:3], nil}, []any{page.Items, err})
	f.Record(ctx, annals.Event{Action: "later", Metadata: map[string]any{"project": 42}})
	page, err = reader.Feed(ctx, annals.Filter{Where: map[string][]string{"metadata.project": {"42"}}}, page.NextCursor, 30*time.Second)
	require.NoError(t, err)
	require.Equal(t, "later", page.Items[0].Action)
}

func TestTheExampleAppLosesNothingThroughAnOutageAndARestart(t *testing.T) {
	binary, address, a := filepath.Join(t.TempDir(), "example"), harness.FreeAddress(), harness.Serve(t)
	output, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, harness.Root("sdk/go/example")).CombinedOutput()
	require.NoError(t, err, string(output))
	app := harness.Start(t, append(a.Env(), "ANNALS_TOKEN="+harness.Token("acme"), "LISTEN="+address, "SPOOL_DIR="+t.TempDir()), binary)
	var want []string
	act := func(until time.Time) {
		harness.Await(t, "the app listens", func() bool { return harness.Accepts(address) })
		for pace, n := time.Tick(10*time.Millisecond), 0; n < 20 || time.Now().Before(until); n++ {
			want = append(want, fmt.Sprint(len(want)))
			(&harness.Annals{URL: "http://" + address}).With(t, "").Do("PUT", "/invoices/"+want[len(want)-1], `{"status":"paid"}`).Expect(t, 204)
			<-pace
		}
	}
	act(time.Now())
	a.Kill()
	act(time.Now().Add(*outage / 2))
	app.Stop()
	app.Start()
	act(time.Now().Add(*outage / 2))
	a.Start()
	a.AwaitReady(t)
	harness.Await(t, "the last action is there", func() bool { return len(a.As(t, "acme").IDs("/audit/entity/invoices/"+want[len(want)-1])) > 0 })
	require.Equal(t, want, a.As(t, "acme").Get("/audit/export?format=json").Texts("#.entityId"))
	t.Logf("%d actions, each there once", len(want))
}
