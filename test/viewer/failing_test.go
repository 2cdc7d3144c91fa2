package viewer

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/test/harness"
)

// host is an app's page with the viewer in a frame, and a proxy that gives both one origin.
type host struct {
	*harness.Annals
	url    string
	engine *harness.Engine
	// spoiled holds the paths that fail, and the tokens that reach the service as if they had expired.
	spoiled sync.Map
}

const hostPage = `<!doctype html><link rel="icon" href="data:,"><body style="margin:0"><script>
asked = 0; token = location.hash.slice(1);
give = () => frames[0].postMessage({type: "annals:token", token}, "*");
onmessage = () => (asked++, token && give());
frame = Object.assign(document.createElement("iframe"), {src: "/", style: "border:0;width:100vw;height:99vh"});
if (location.search) frame.sandbox = new URLSearchParams(location.search).get("sandbox");
document.body.append(frame);
</script>`

func startHost(t *testing.T) *host {
	t.Parallel()
	server := httptest.NewUnstartedServer(nil)
	h := &host{url: "http://" + server.Listener.Addr().String(), engine: harness.StartEngine(t, harness.FreeAddress())}
	h.Annals = harness.ServeOn(t, harness.EngineURL(h.engine.Address), "--frame-ancestors", h.url)
	upstream, _ := url.Parse(h.URL)
	proxy := httputil.NewSingleHostReverseProxy(upstream)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, expired := h.spoiled.Load(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")); expired {
			r.Header.Set("Authorization", "Bearer expired")
		}
		if _, fails := h.spoiled.Load(r.URL.Path); fails {
			w.WriteHeader(http.StatusGatewayTimeout)
		} else if r.URL.Path == "/host" {
			fmt.Fprint(w, hostPage)
		} else {
			proxy.ServeHTTP(w, r)
		}
	})
	server.Start()
	t.Cleanup(server.Close)
	return h
}

func TestAFrameRenewsItsTokenInPlaceAndKeepsNothingOfAnotherTenant(t *testing.T) {
	h := startHost(t)
	b := newBrowser(t, "en")
	h.As(t, "one").Send(strings.Repeat(`{"action":"private","userId":"u1","userName":"Ana","sampleData":true}`, 120))
	h.As(t, "two").Send(`{"action":"public"}`)
	token := harness.Token("one")
	b.run(chromedp.Navigate(h.url + "/host#" + token))
	b.framed = true
	expire := func() {
		h.spoiled.Store(token, true)
		harness.Await(t, "there is a newer token", func() bool { return harness.Token("one") != token })
		token = harness.Token("one")
		b.eval("token = " + quote(token))
	}
	b.untilRows(50)

	expire()
	b.eval(query("#more") + ".scrollIntoView()")
	b.untilRows(100)
	require.Equal(t, "true", b.eval("scrollY > 1000"))
	b.click("tr:nth-child(60) td.userId a")
	b.untilShows(".chip", "Ana")
	expire()
	b.eval("history.back()")
	b.until("!" + query(".chip") + " && !" + query(".problem"))
	expire()
	downloaded := b.saveDownloads()
	b.click("#open-export")
	b.click("#download")
	downloaded("*.csv")
	require.Equal(t, "4", b.eval("asked"))

	b.click("#export .close")
	b.click("td.userId a")
	b.untilShows(".chip", "Ana")
	b.click(".opener")
	b.untilShows("#detail", "private")
	b.eval("(token = " + quote(harness.Token("two")) + ", give())")
	b.untilShows("#events", "public")
	require.NotRegexp(t, "private|Ana|u1|Sample|event=", b.eval("document.body.textContent + location.search"))

	b.eval("(asked = 0, token = 'bad', give())")
	b.until("asked === 3")
	b.untilShows("#screen", "Your access has expired")
	require.NotContains(t, b.text("body"), "public")
	b.eval("token = " + quote(token))
	require.Equal(t, "3", b.eval("asked"))
	b.click("#screen .retry")
	b.untilShows("#events", "private")
}

func TestAPartThatFailsSaysSoAndTakesNoOtherWithIt(t *testing.T) {
	h := startHost(t)
	b, api := newBrowser(t, "es"), h.As(t, "acme")
	api.Fill(160, func(int) string { return `{"action":"x"}` })
	h.AwaitSealed(t, "acme")
	h.spoiled.Store("/audit/stats", true)
	h.spoiled.Store("/audit/checkpoint", true)
	b.open(h.url + "/#token=" + api.Token)
	b.untilShows("#summary", "El resumen no se ha cargado")
	b.untilShows("#masthead", "Sello desconocido")
	b.untilRows(50)
	b.look("parts")
	h.spoiled.Clear()
	b.click("#summary .retry")
	b.click("#masthead .retry")
	b.untilShows("#total", "160")
	b.untilShows("#masthead .good", "Sello")

	// The service's own 503.
	h.engine.Kill()
	b.eval(query("#more") + ".scrollIntoView()")
	b.untilShows("#events .problem", "Los eventos anteriores")
	require.Equal(t, "50", b.rows())
	require.Contains(t, fmt.Sprint(b.consoleErrors()), "503")
	h.engine.Start()
	h.AwaitReady(t)
	b.click("#events .retry")
	b.untilRows(100)

	// And its own 429, while exports that nobody reads take every place.
	for range 2 {
		api.Send(strings.Repeat(`{"action":"large","note":"`+strings.Repeat("-", 100_000)+`"}`, 100))
	}
	var running []io.Closer
	for range limits.TenantExports {
		response, err := api.Open("GET", "/audit/export", "")
		require.NoError(t, err)
		defer response.Body.Close()
		running = append(running, response.Body)
	}
	downloaded := b.saveDownloads()
	b.click("#open-export")
	b.click("#download")
	b.untilShows("#export .problem", "demasiadas")
	running[0].Close()
	b.click("#export .retry")
	downloaded("*.csv")
}
