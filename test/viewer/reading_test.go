package viewer

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/test/harness"
)

type object = map[string]any

func quote(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}

// visit opens a new tenant's events, on the service that has the demo.
func visit(t *testing.T, tenant, view string, events ...string) (*browser, *harness.Client) {
	t.Parallel()
	b, api := newBrowser(t, "en-GB"), demo().As(t, tenant)
	api.Send(events...)
	b.open(demo().URL + "/?" + view + "#token=" + api.Token)
	return b, api
}

func TestAnAddressIsTheSameViewAnywhereAndItsEvidenceVerifies(t *testing.T) {
	// In New York it is still the day before.
	early := harness.DaysAgo(2)[:11] + "02:00:00Z"
	b, api := visit(t, "shared", "range=week", quote(object{"id": "twin", "action": "older", "createdAt": early}), `{"id":"twin","action":"newer","createdAt":"`+harness.DaysAgo(1)+`"}`)
	inZone := func(zone, url string) {
		_, err := chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone})
		require.NoError(t, err)
		b.open(url)
	}
	inZone("America/New_York", demo().URL+"/?range=week")
	b.click("tr:last-child .opener")
	b.untilShows("#detail-title", "older")
	seen := b.text("#events tbody")
	inZone("Europe/Madrid", b.eval("location.href"))
	b.untilShows("#detail-title", "older")
	require.Equal(t, seen, b.text("#events tbody"))
	require.Regexp(t, "2[12]:00:00", seen)

	b.click("#detail .close")
	demo().AwaitSealed(t, "shared")
	downloaded := b.saveDownloads()
	b.click("#open-export")
	b.click("[value=evidence]")
	b.click("#download")
	require.Contains(t, demo().MustCLI(t, "verify", downloaded("*.zip")[0], "--keys", harness.File(t, "keys.json", api.Get("/audit/keys").Body)).Stdout, "2 verified")
}

func TestAChangeStandsOut(t *testing.T) {
	list := func(seventh string) (items []string) {
		for i := range 20 {
			items = append(items, map[bool]string{true: seventh, false: fmt.Sprint("item ", i)}[i == 7])
		}
		return items
	}
	text := func(days string) string {
		return strings.Repeat("Words that stay.\n", 20) + "Pay within " + days + " days."
	}
	b, _ := visit(t, "changes", "", quote(object{"action": "own", "changes": object{"diff": object{"a": object{"old": 1, "new": 2}, "b": object{"from": 3, "to": 4}, "c": []int{5, 6}}}}),
		quote(object{"action": "computed", "project": object{"id": 7}, "before": object{"list": list("was"), "text": text("30")}, "after": object{"list": list("is"), "text": text("31")}}))
	b.click(".opener")
	b.untilShows("#detail", "unchanged lines")
	require.Equal(t, `DEL "was",INS "is",DEL 30,INS 31`, b.eval(`[...document.querySelectorAll("del, ins")].map((e) => e.tagName + " " + e.innerText.trim())`))
	require.NotContains(t, b.text(".diff"), `\n`)
	require.NotContains(t, b.text(".diff"), "item 15")
	b.look("marks")
	b.click(".lines .fold:last-of-type")
	b.untilShows(".diff", "item 15")

	b.click(`#detail a[href*="not.metadata.project.id"]`)
	b.untilRows(1)
	b.untilShows(".chip", "project.id is not")
	b.click(".opener")
	b.untilShows("#detail-title", "own")
	require.Equal(t, "1,2,3,4,5,6", b.eval(`[...document.querySelectorAll(".diff code")].map((e) => e.innerText)`))
}

func TestFailuresStandOutAndAPivotShowsAllFromTheTop(t *testing.T) {
	at := func(clock string) string { return harness.DaysAgo(1)[:11] + clock + ":00Z" }
	events := []string{quote(object{"action": "later", "ip": "192.0.2.1", "createdAt": at("20:00")})}
	for i := range 80 {
		events = append(events, quote(object{"action": fmt.Sprint("busy", i%8), "userId": "ana", "createdAt": at("10:30")}))
	}
	for _, action := range []string{"auth.login", "auth.failed", "auth.password_change"} {
		events = append(events, quote(object{"action": action, "success": false, "ip": "192.0.2.1", "createdAt": at("10:45")}))
	}
	b, _ := visit(t, "failures", "tz=UTC&dateFrom="+at("00:00")[:10]+"&dateTo="+at("00:00")[:10], events...)
	b.untilShows("#failed-sign-ins strong", "2")
	require.Equal(t, "rgb(222, 59, 73) 27", b.eval(`(e => getComputedStyle(e).backgroundColor + " " + e.offsetHeight)(`+query(".bar .failures")+")"))
	b.click(".bar:has(.failures)")
	b.until(`document.querySelectorAll(".bar").length === 60`)
	require.NotContains(t, b.text("#events"), "later")
	b.click("td.ipAddress a")
	b.untilShows("#events", "later")

	b.eval("history.back()")
	b.untilRows(50)
	b.click("tr:nth-child(35) td.userId a")
	b.untilShows(".chip", "ana")
	require.Equal(t, "0", b.eval("scrollY"))
}

func TestFiltersAndSearchesTakeWhatThePageShows(t *testing.T) {
	b, _ := visit(t, "words", "",
		`{"id":"e-41","action":"paying","userId":"u1","userName":"Ana Ruiz","entityType":"invoice","entityId":"inv-1","before":{"status":"draft"},"after":{"status":"paid"}}`,
		`{"action":"other","userId":"u2","userName":"Noah Becker","userAgent":"curl/8.5","team":"blue"}`)
	for _, c := range [][4]string{{"userId", "ana ruiz ", "Ana Ruiz", "paying"}, {"entityId", "invoice inv-1", "inv-1", "paying"}, {"metadata", "blue", "team", "other"}} {
		b.click("#add-filter")
		if b.choose("#filter-field", c[0]); c[0] == "metadata" {
			b.press("#filter-path", "team")
		}
		b.press("#filter-value", c[1]+kb.Enter)
		b.untilShows(".chip", c[2])
		b.untilRows(1)
		b.untilShows("td.action", c[3])
		if c[0] == "entityId" {
			b.click(`.chip[title="invoice"]`)
		}
		b.click(".chip")
	}
	b.click("#add-filter")
	b.choose("#filter-not", "not.")
	b.press("#filter-value", "no")
	b.untilShows("#filter-value-options li:only-child", "Noah Becker")
	b.run(chromedp.KeyEvent(kb.ArrowDown))
	b.until(query("[aria-selected=true]"))
	b.run(chromedp.KeyEvent(kb.Enter))
	b.untilShows(".chip", "is not")
	b.untilShows("tr:only-child td.action", "paying")
	b.click(".chip")

	for search, found := range map[string]string{"status": "paying", "status:paid": "paying", "noah OR ana": "other", "e-41": "paying", "curl": "other"} {
		b.retype("#search", search+kb.Enter)
		b.click("#hints a")
		b.untilShows("tr:only-child td.action", found)
		b.eval("history.go(-2)")
		b.untilRows(2)
	}
}

func TestControlsDoAsPeopleExpect(t *testing.T) {
	from, to := harness.DaysAgo(9)[:10], harness.DaysAgo(5)[:10]
	b, _ := visit(t, "controls", "", `{"action":"one","note":"some words to select"}`, `{"action":"two"}`)
	steps := b.eval("history.length")
	b.press("#search", "one")
	b.doubleClick("#run-search")
	b.untilRows(1)
	require.Equal(t, "1", b.eval("history.length - "+steps))
	b.click("#search")
	var x, y float64
	_, _ = fmt.Sscan(b.eval("(r => r.right - 20 + ' ' + (r.top + r.height / 2))("+query("#search")+".getBoundingClientRect())"), &x, &y)
	b.run(chromedp.MouseClickXY(x, y))
	b.untilRows(2)

	b.click("tr:last-child .opener")
	x, y = b.aim(".metadata code")
	b.drag(x, y, 20, y)
	require.Equal(t, "true", b.eval(query("#detail")+".open"), "a selection that ends outside")
	b.click("#detail .close")
	b.until("!" + query("#detail"))
	b.eval("history.back()")
	b.until(`location.search.includes("search=one") && !` + query("#detail"))

	b.retype("#zone", "Europe/L")
	b.untilShows("#zone-options", "London")
	require.Contains(t, b.eval("location.search"), "Madrid")
	b.run(chromedp.KeyEvent("ond" + kb.Enter))
	b.until(`location.search.includes("London") && document.activeElement.id === "zone"`)

	b.open(demo().URL + "/?lang=es&dateFrom=" + from + "&dateTo=" + to)
	b.press("#dateFrom", "01012031")
	b.click("#dateTo")
	b.untilShows("#date-problem", "posterior al final")
	b.look("dates")
	require.Contains(t, b.eval("location.search"), "dateFrom="+from)
	b.eval(query("#dateTo") + ".blur()")
	b.press("#dateTo", "02022031"+kb.Enter)
	b.until(`location.search.includes("dateFrom=2031-01-01&dateTo=2031-02-02")`)
	b.open(demo().URL + "/?lang=es&dateFrom=" + to + "&dateTo=" + from)
	b.untilShows("#events", "no es válido")
	require.NotContains(t, b.text("body"), "dateFrom")
}

func TestOnAPhoneAndByKeyboardTheEventsComeFirst(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, "es")
	b.run(chromedp.EmulateViewport(320, 640))
	b.open(demo().URL + "/#token=" + harness.Token("demo"))
	require.Equal(t, "true", b.eval(query("tbody tr")+".getBoundingClientRect().bottom < innerHeight"))
	b.run(chromedp.KeyEvent(kb.Tab+kb.Enter), chromedp.KeyEvent(kb.Tab+kb.Tab+kb.Tab))
	require.Equal(t, "opener", b.eval("document.activeElement.className"))
	b.look("phone")

	b.open(demo().URL + "/?lang=en&theme=dark&accent=ffcc00&masthead=false&not.userId=u-becker&has=metadata.entityName")
	b.untilShows("#events", "Ana Ruiz, impersonated by Sam Okafor")
	b.untilShows("#events", "API key Ledger sync")
	require.Equal(t, "0 rgb(16, 19, 26)", b.eval(query("#masthead")+".offsetHeight + ' ' + getComputedStyle(document.body).backgroundColor"))
	require.Contains(t, b.eval("getComputedStyle("+query(".primary")+").backgroundColor"), "oklch")
	b.look("embedded")
}

func TestLiveEventsKeepTheReadersPlace(t *testing.T) {
	b, api := visit(t, "live", "live=true", strings.Repeat(`{"action":"earlier"}`, 49))
	api.Send(`{"action":"first","userId":"gone","actorType":"system"}`)
	b.untilShows("tbody tr", "first")
	b.eval("scrollTo(0, 900)")
	place := b.eval(query("tr:nth-child(20)") + ".getBoundingClientRect().top")
	api.Send(`{"action":"second"}`)
	b.untilShows("#show-new", "(1)")
	require.Equal(t, place, b.eval(query("tr:nth-child(20)")+".getBoundingClientRect().top"))
	b.click("#show-new")
	b.untilRows(51)
	b.untilShows("tbody tr", "second")

	demo().AwaitErasure(t, "live", demo().Erase(t, "live", `{"reason":"r","userId":"gone"}`), "applied")
	b.open(demo().URL)
	b.untilShows("tr:has(.origin)", "tenant.erasure")
	b.untilShows("tr:has(.erasure)", "System")
	b.look("marked")
}

func TestAPlatformTokenPicksATenantAndAFilteredOneSaysWhoseEvents(t *testing.T) {
	b, _ := visit(t, "picked", "", `{"action":"hers","userId":"u1","userName":"Eva Soto"}`, `{"action":"his","userId":"u2"}`)
	b.open(demo().URL + "/#token=" + harness.Token("*", auth.Read))
	b.untilShows("#screen", "Choose a tenant")
	b.press("#tenant", "pikced"+kb.Enter)
	b.untilShows("#screen", "There is no tenant “pikced”")
	b.look("unknown")
	b.retype("#tenant", "pick")
	b.untilShows("#tenant-options li", "picked")
	b.click("#tenant-options li")
	b.untilRows(2)
	b.untilShows("#no-export", "does not include")
	b.click("#tenant")
	b.untilShows("#tenant-options li", "All tenants")
	b.click("#tenant-options li")
	b.untilRows(50)
	b.look("tenants")
	b.click(".opener")
	b.open(b.eval("location.href"))
	b.untilShows("#detail dl", "Tenant")

	before := len(b.consoleErrors())
	token := demo().MustCLI(t, "token", "--tenant=picked", "--scope=audit:read audit:export", "--only=userId=u1").Stdout
	b.open(demo().URL + "/#token=" + strings.TrimSpace(token))
	b.untilShows("#only", "Eva Soto")
	b.untilRows(1)
	b.look("filtered")
	b.click("#open-export")
	b.untilShows("#export", "PARQUET")
	require.NotContains(t, b.text("body"), "Evidence")
	require.Len(t, b.consoleErrors(), before, "a request was refused")
}
