package e2e

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/test/harness"
)

func snapshotOf(answer harness.Response) string {
	return "&snapshot=" + answer.Header.Get("Annals-Snapshot")
}

// awkward events share their times, and have line ends and quotes in their cells.
func awkward(i int) string {
	return quote(object{"id": fmt.Sprint(i), "action": "x", "userId": fmt.Sprint("u", i%2), "userName": "a\r\n\"b\n", "createdAt": harness.DaysAgo(1 + i%3)})
}

func TestThePiecesOfASnapshotJoinAndServeNoOtherRequest(t *testing.T) {
	c := newTenant(t)
	c.Fill(8, awkward)
	const lines = "/audit/export?format=ndjson"
	whole, table := c.Get(lines), c.Get("/audit/export")
	c.Send(awkward(100))
	events := strings.SplitAfter(whole.Body, "\n")
	for _, skip := range []int{0, 1, 5, 8} {
		require.Equal(t, strings.Join(events[skip:], ""), c.Get(fmt.Sprint(lines, snapshotOf(whole), "&skip=", skip)).Body, skip)
	}
	require.Equal(t, table.Body, c.Get("/audit/export?"+snapshotOf(table)).Body)
	_, rows, _ := strings.Cut(table.Body, "\r\n")
	require.Equal(t, rows, c.Get("/audit/export?skip=0"+snapshotOf(table)).Body)
	require.Equal(t, "[0,1,5,8,0,0]", c.Get("/audit/logs?action=bulk.export&order=asc").Text("items.#.metadata.resumedAfter"))

	filtered := restricted(t, c.Tenant, object{"userId": "u0"})
	own := filtered.Get(lines)
	require.Equal(t, own.Body, filtered.Get(lines+snapshotOf(own)).Body)
	for _, misuse := range []harness.Response{
		filtered.Do("GET", lines+snapshotOf(whole), ""), c.Do("GET", lines+snapshotOf(own), ""), service().As(t, newName()).Do("GET", lines+snapshotOf(whole), ""),
		c.Do("GET", lines+"&userId=u0"+snapshotOf(whole), ""), c.Do("GET", lines+snapshotOf(table), ""), c.Do("GET", lines+"&skip=1", ""),
		c.Do("GET", lines+"&skip=9"+snapshotOf(whole), ""), c.Do("GET", lines+snapshotOf(whole)+"x", ""),
	} {
		misuse.Expect(t, 400)
	}
}

func TestExpiryOrAnErasureEndsASnapshot(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	c := a.As(t, "acme")
	c.Send(aged(360), `{"action":"recent"}`)
	const all, recent = "/audit/export?format=ndjson", "/audit/export?format=ndjson&action=recent"
	before, beforeRecent := c.Get(all), c.Get(recent)
	a.SetClock(t, 10*day)
	require.Equal(t, "snapshot_gone", c.Do("GET", all+snapshotOf(before)+"&skip=1", "").Expect(t, 409).Text("error.code"))
	require.Equal(t, beforeRecent.Body, c.Get(recent+snapshotOf(beforeRecent)).Body)

	// More than the sockets between ClickHouse and this test can hold.
	c.Fill(150, func(int) string { return `{"action":"x","userId":"ana","note":"` + strings.Repeat("-", 100_000) + `"}` })
	running, err := c.Open("GET", all, "")
	require.NoError(t, err)
	defer running.Body.Close()
	a.AwaitErasure(t, "acme", a.Erase(t, "acme", `{"reason":"r","userId":"ana"}`), "applied")
	c.Do("GET", recent+snapshotOf(beforeRecent), "").Expect(t, 409)
	// The API notices within a second, so the reader takes its time.
	for pace := time.Tick(50 * time.Millisecond); err == nil; <-pace {
		_, err = io.CopyN(io.Discard, running.Body, 100_000)
	}
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

// breaking returns a proxy that cuts off the first few answers, each a little later than the last.
func breaking(t *testing.T, target string) (address string, broken *atomic.Int64) {
	upstream, _ := url.Parse(target)
	broken = new(atomic.Int64)
	proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(upstream) }, FlushInterval: -1, ErrorLog: log.New(io.Discard, "", 0)}
	proxy.ModifyResponse = func(response *http.Response) error {
		if n := broken.Add(1); n <= 3 {
			response.ContentLength, response.Body = -1, io.NopCloser(io.MultiReader(io.LimitReader(response.Body, 170*n*n), iotest.ErrReader(io.ErrClosedPipe)))
			response.Header.Del("Content-Length")
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	return server.URL, broken
}

func TestTheCommandAndTheSDKResumeAtAnyByte(t *testing.T) {
	c := newTenant(t)
	c.Fill(300, awkward)
	for _, format := range []string{"csv", "ndjson"} {
		want := c.Get("/audit/export?action=x&format=" + format).Body
		address, broken := breaking(t, c.URL)
		path := filepath.Join(t.TempDir(), "events."+format+".gz")
		service().MustCLI(t, "export", "--url", address, "--tenant", c.Tenant, "--action=x", "-o", path)
		inflated, err := exec.Command("gzip", "-dc", path).Output()
		require.NoError(t, err)
		require.Equal(t, want, string(inflated))
		require.EqualValues(t, 4, broken.Load())

		address, broken = breaking(t, c.URL)
		plain := &http.Client{Transport: &http.Transport{DisableCompression: true}}
		body, err := annals.Reader{Service: annals.Service{URL: address, Token: c.Token, HTTPClient: plain}}.Download(t.Context(), annals.Filter{Actions: []string{"x"}}, format)
		require.NoError(t, err)
		got, err := io.ReadAll(body)
		require.NoError(t, errors.Join(err, body.Close()))
		require.Equal(t, want, string(got))
		require.EqualValues(t, 4, broken.Load())
	}
}

var exportedEvents = flag.Int("exported-events", 60_000, "the size of the export that is broken")

func TestAnExportThroughCrashesAndAMoveIsTheUnbrokenOne(t *testing.T) {
	harness.SkipUnlessLong(t)
	engine := harness.StartEngine(t, harness.FreeAddress())
	a := harness.ServeOn(t, harness.EngineURL(engine.Address), "--move-cleanup-delay=1s")
	c := a.As(t, "acme")
	c.Fill(*exportedEvents, bulky)
	export := func(during func(pieces io.Reader)) (sum [sha256.Size]byte, size int64) {
		command := exec.Command(harness.Binary(), "export", "--tenant=acme", "--action=x", "-o", "-")
		command.Env, command.Stderr = a.Env(), os.Stderr
		out, err := command.StdoutPipe()
		require.NoError(t, errors.Join(err, command.Start()))
		hash := sha256.New()
		counted := &counter{Reader: io.TeeReader(out, hash)}
		during(counted)
		_, err = io.Copy(io.Discard, counted)
		require.NoError(t, errors.Join(err, command.Wait()))
		return [sha256.Size]byte(hash.Sum(nil)), counted.bytes
	}
	want, size := export(func(io.Reader) {})
	got, _ := export(func(pieces io.Reader) {
		crashEngine := func() { engine.Kill(); engine.Start() }
		crashAPI := func() { a.Kill(); a.Start() }
		move := func() {
			a.Change(t, "acme", `{"retentionDays":700}`)
			for a.Platform(t).Try("GET", "/admin/tenants/acme", "").Text("state") != "ready" {
				time.Sleep(time.Second)
			}
			crashAPI()
		}
		for _, fault := range []func(){crashEngine, crashAPI, crashEngine, move} {
			_, err := io.CopyN(io.Discard, pieces, size/6)
			require.NoError(t, err)
			fault()
			a.AwaitReady(t)
			c.Fill(1, func(int) string { return aged(1) })
		}
	})
	require.Equal(t, want, got)
	resumed := c.Get("/audit/logs?action=bulk.export&order=asc").Texts("items.#.metadata.resumedAfter")
	require.NotEmpty(t, resumed)
	t.Logf("%d bytes, resumed after %v events", size, resumed)
}

type counter struct {
	io.Reader
	bytes int64
}

func (c *counter) Read(data []byte) (int, error) {
	n, err := c.Reader.Read(data)
	c.bytes += int64(n)
	return n, err
}
