package viewer

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/test/harness"
)

var demo = sync.OnceValue(func() *harness.Annals {
	a := harness.Serve(harness.Package{}, "--demo")
	harness.Await(harness.Package{}, "the demo is loaded", func() bool { return strings.Contains(a.Log(), "Viewer:") })
	a.AwaitSealed(harness.Package{}, "demo")
	return a
})

func TestAnInvestigation(t *testing.T) {
	b := newBrowser(t, "en-GB")
	token := harness.Token("demo")
	b.open(demo().URL + "/#token=" + token)
	require.NotContains(t, b.eval("location.href"), token)
	for _, fact := range []string{"Sample data", "Kept for 365 days", "Seal "} {
		b.untilShows("body", fact)
	}
	b.click("#search-help")
	b.look("help")
	b.click("#search-help")
	b.look("overview")

	require.Equal(t, "50", b.rows())
	b.eval(query("#more") + ".scrollIntoView()")
	b.until(`document.querySelectorAll("#events tbody tr").length >= 100`)
	b.eval("scrollTo(0, 0)")

	// The burst of failed sign-ins is three days back, in the last fifth of the chart.
	at := func(share string) (x, y float64) {
		x, _ = strconv.ParseFloat(b.eval("(r => r.left + r.width * "+share+")("+query(".plot")+".getBoundingClientRect())"), 64)
		y, _ = strconv.ParseFloat(b.eval(query(".plot")+".getBoundingClientRect().top + 9"), 64)
		return x, y
	}
	from, y := at("25.5 / 30")
	to, _ := at("27.5 / 30")
	b.drag(from, y, to, y)
	b.until(`location.search.includes("dateFrom") && Math.abs(document.querySelectorAll(".bar").length - 72) <= 1`)
	b.click(".totals a")
	b.untilShows("#events", "Amsterdam, NL")
	b.untilShows("#events", "wrong password")
	b.look("sign-ins")

	b.click(`#events a[href*="192.0.2.66"]`)
	b.untilShows("#total", "143")
	b.click("#add-filter")
	b.choose("#filter-field", "action")
	b.click("#filter-value")
	b.untilShows("#filter-value-options", "auth.failed")
	b.look("filter")
	b.press("#filter-value", "entity.*"+kb.Enter)
	b.until(`document.querySelectorAll("#events tbody tr").length === 1`)
	b.eval("history.back()")
	b.untilShows("#total", "143")
	b.press("#search", "changed:role"+kb.Enter)
	b.until(`document.querySelectorAll("#events tbody tr").length === 1`)
	b.press(".opener", kb.Enter)
	for _, shown := range []string{`"viewer"`, `"admin"`, "masked secret", "absent", "null", "9007199254740993"} {
		b.untilShows("#detail .diff", shown)
	}
	b.look("detail")

	shared, other := b.eval("location.href"), newBrowser(t, "es-ES")
	other.open(shared)
	other.untilShows("#screen", "Abre el registro")
	other.open(shared + "#token=" + token)
	other.untilShows("#detail .diff", "secreto oculto")
	other.run(chromedp.KeyEvent(kb.Escape))
	other.until(`!location.search.includes("event=")`)
	other.look("spanish")

	b.click(`#detail a[href*="entityId"]`)
	b.untilShows("#events", "History of user u-lindqvist")
	b.until("!" + query("#detail"))
	before := b.eval(query("time") + ".innerText")
	b.retype("#zone", "tok"+kb.Enter)
	b.until(`location.search.includes("Tokyo") && ` + query("time") + ".innerText !== " + strconv.Quote(before))

	downloaded := b.saveDownloads()
	b.click("#open-export")
	b.look("export")
	b.doubleClick("#download")
	saved, _ := os.ReadFile(downloaded("audit-demo-*.csv")[0])
	require.Equal(t, 2, strings.Count(string(saved), "\r\n"))
	require.Contains(t, string(saved), "t0m@example.net")
	b.untilShows("#export", "has started")
	require.Len(t, demo().As(t, "demo").IDs("/audit/logs?action=bulk.export&userId=tester"), 1, "a double click downloads once")
	require.Empty(t, append(b.consoleErrors(), other.consoleErrors()...))
}

func TestMarkupShowsAsText(t *testing.T) {
	b := newBrowser(t, "en")
	const markup = `<img src=x onerror=alert(1)>'; DROP TABLE % _ \ {x:String}`
	quoted, _ := json.Marshal(markup)
	api := demo().As(t, "markup")
	api.Send(strings.ReplaceAll(`{"id":M,"action":M,"userId":M,"userName":M,"entityType":M,"entityId":M,"failureReason":M,"ip":M,"userAgent":M,"requestId":M,
		"location":{"city":M},"before":{M:9007199254740992,"__proto__":1},"after":{M:9007199254740993,"__proto__":M},M:M}`, "M", string(quoted)))
	demo().AwaitSealed(t, "markup")
	b.open(demo().URL + "/#token=" + api.Token)
	for _, part := range []string{".legend", ".ranking", "td.action", "td.userId", "td.entityId", "td.changes", "td.ipAddress"} {
		b.untilShows(part, markup)
	}
	b.click("td.userId a")
	b.untilShows(".chip", markup)
	b.click(".opener")
	b.untilShows("#detail-title", markup)
	require.Equal(t, 12, strings.Count(b.eval(query("#detail dl")+".innerText"), markup))
	require.Equal(t, `9007199254740992,9007199254740993,1,"`+markup+`"`, b.eval(`[...document.querySelectorAll(".diff code")].map((e) => e.innerText)`))
	b.look("markup")
	require.Equal(t, "1", b.eval("document.images.length"))
	require.Empty(t, b.consoleErrors())
}

func TestEachProblemHasAHelpfulScreen(t *testing.T) {
	b := newBrowser(t, "en")
	a := harness.Serve(t)
	a.Change(t, "small", `{"plan":"pro"}`)
	expired, _ := auth.Config{Secret: harness.Secret}.Mint("", "acme", auth.Scopes, -time.Minute)
	for _, screen := range [][3]string{
		{"no-token", "/", "Open the log from your app"},
		{"expired", "/#token=" + expired, "Your access has expired"},
		{"plan", "/#token=" + harness.Token("small"), "not in your plan"},
		{"invalid", "/?tz=Mars#token=" + harness.Token("acme"), "Mars"},
		{"empty", "/?search=nothing#token=" + harness.Token("acme"), "No events match"},
	} {
		b.open(a.URL + screen[1])
		b.untilShows("#screen", screen[2])
		b.look(screen[0])
	}
	a.As(t, "acme").Send(`{"action":"back.again"}`)
	a.Stop()
	b.click("#screen a:last-child")
	b.untilShows("#events", "cannot be reached")
	b.look("outage")
	a.Restart(t)
	b.click("#events .retry")
	b.untilShows("#events", "back.again")
}

func TestOnlyAnAllowedOriginCanFrameThePageAndHandItAToken(t *testing.T) {
	b := newBrowser(t, "en")
	var viewerURL string
	host := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><link rel="icon" href="data:,"><script>heard = []; onmessage = (e) => { heard.push(e.data.type); e.source.postMessage({type: "annals:token", token: "junk"}, "*") }</script><iframe src=%q></iframe>`, viewerURL)
	})
	allowed, stranger := httptest.NewServer(host), httptest.NewServer(host)
	defer allowed.Close()
	defer stranger.Close()
	viewerURL = harness.Serve(t, "--frame-ancestors", allowed.URL).URL

	b.run(chromedp.Navigate(stranger.URL))
	harness.Await(t, "the frame is refused", func() bool { return strings.Contains(fmt.Sprint(b.consoleErrors()), "frame-ancestors") })
	b.run(chromedp.Navigate(allowed.URL))
	b.until(`heard.join().startsWith("annals:ready,annals:token-expired")`)

	b.open(viewerURL)
	b.eval(`(onmessage = () => window.delivered = true, postMessage({type: "annals:token", token: "junk"}))`)
	b.until("window.delivered")
	b.untilShows("#screen", "Open the log from your app")
}

func TestThePageIsSmall(t *testing.T) {
	files, _ := filepath.Glob(harness.Root("services/api/viewer/*/*s"))
	size := 0
	for _, file := range files {
		size += len(demo().With(t, "").Do("GET", "/viewer/"+filepath.Base(file), "", "Accept-Encoding", "gzip").Expect(t, 200).Body)
	}
	t.Logf("%d files, %d bytes compressed", len(files), size)
	require.NotEmpty(t, files)
	require.Less(t, size, 150_000)
}

var firstScreen = flag.String("url", "", "the address, with its token, that BenchmarkFirstScreen opens")

// BenchmarkFirstScreen times a cold load, until the chart and the list are there.
func BenchmarkFirstScreen(b *testing.B) {
	if *firstScreen == "" {
		b.Skip("pass -url")
	}
	tab := newBrowser(b, "en")
	_, err := chromedp.Call(tab.ctx, network.SetCacheDisabled, network.SetCacheDisabledParams{CacheDisabled: true})
	require.NoError(b, err)
	for b.Loop() {
		tab.run(chromedp.Navigate("about:blank"), chromedp.Navigate(*firstScreen))
		// Await would overshoot.
		for tab.eval(`Boolean(document.querySelector(".bar")) && document.querySelectorAll("#events tbody tr").length`) != "50" {
			time.Sleep(10 * time.Millisecond)
		}
	}
}
