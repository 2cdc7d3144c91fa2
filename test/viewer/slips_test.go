package viewer

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestAnEntityIsItsTypeAndItsID(t *testing.T) {
	b, api := visit(t, "twins", "", `{"action":"billing","entityType":"invoice","entityId":"42","entityName":"March"}`,
		`{"action":"joining","entityType":"customer","entityId":"42","entityName":"Acme"}`)
	first := api.Get("/audit/facets?field=entityId&limit=1")
	require.JSONEq(t, `[{"entityType":"customer","key":"42","name":"Acme","count":1}]`, first.Get("items").Raw)
	require.Equal(t, []string{"invoice"}, api.Get("/audit/facets?field=entityId&cursor="+first.Text("nextCursor")).Texts("items.#.entityType"))

	b.click("#add-filter")
	b.choose("#filter-field", "entityId")
	b.press("#filter-value", "4")
	b.untilShows("#filter-value-1", "invoice March")
	b.click("#filter-value-1")
	b.untilRows(1)
	b.untilShows("#events-title", "invoice March")
	b.untilShows(`.chip[title="42"]`, "March")

	b.open(demo().URL + "/?entityId=42")
	require.Equal(t, "History of 42", b.text("#events-title"))
	b.click(".opener")
	b.click(`#detail .narrow a[href*="entityType=customer"][title="Only events with this Entity"]`)
	b.untilShows("tr:only-child td.action", "joining")
}

func TestTheViewAgreesWithItsFields(t *testing.T) {
	b, _ := visit(t, "fields", "search=a", `{"action":"a"}`, `{"action":"b"}`)
	b.retype("#search", kb.Backspace)
	b.untilRows(2)
	require.NotContains(t, b.eval("location.search"), "search")

	view := "/?dateFrom=2026-01-05&dateTo=2099-01-01"
	// The order of a date's parts is the browser's own, so these are wrong in either.
	for _, typed := range []string{kb.Backspace, "0101" + "26"} {
		b.open(demo().URL + view)
		b.press("#dateFrom", typed+kb.Enter)
		b.untilShows("#date-problem", "This is no date")
		require.Contains(t, b.eval("location.search"), view[1:])
	}
	b.open(demo().URL + "/?dateFrom=2026-02-31T10:00:00Z")
	require.Empty(t, b.text(".chip")+b.eval(query("#dateFrom")+".value"))

	b.open(demo().URL + "/?tz=Asia/Tokyo")
	b.click("#open-export")
	b.untilShows("#export", "times in UTC")
}

func TestBackReturnsToTheRow(t *testing.T) {
	b, _ := visit(t, "back", "", strings.Repeat(`{"action":"x","userId":"u1"}`, 260))
	for rows := 100; rows <= 200; rows += 50 {
		b.eval(query("#more") + ".scrollIntoView()")
		b.untilRows(rows)
	}
	const row = "tr:nth-child(161) td.userId a"
	b.aim(row)
	top := "Math.round(" + query(row) + "?.getBoundingClientRect().top)"
	place := b.eval(top)
	b.click(row)
	b.untilRows(50)
	b.eval("history.back()")
	b.until("Math.abs(" + top + " - " + place + ") < 2")
}

func TestALinkOpensInANewTabWithItsToken(t *testing.T) {
	b, _ := visit(t, "tabs", "", `{"action":"x","userId":"u1"}`)
	b.eval("(real => window.open = (url) => window.tab = real(url))(open)")
	x, y := b.aim("td.userId a")
	b.run(chromedp.MouseClickXY(x, y, chromedp.ButtonModifiers(chromedp.ModifierCtrl)))
	b.until(`window.tab?.document.querySelector("#events table") && tab.location.search.includes("userId=u1")`)
	require.NotContains(t, b.eval("location.search"), "u1")
}

func TestLiveModeOutlastsAnOutageAndShowsLateEvents(t *testing.T) {
	h := startHost(t)
	b, api := newBrowser(t, "en"), h.As(t, "acme")
	api.Send(strings.Repeat(`{"action":"earlier"}`, 60))
	b.open(h.url + "/?live=true#token=" + api.Token)
	h.spoiled.Store("/audit/feed", true)
	api.Send(`{"action":"first"}`)
	b.untilShows("#events .problem", "Live updates")
	api.Send(fmt.Sprintf(`{"action":"late","createdAt":%q}`, harness.DaysAgo(5)))
	h.spoiled.Clear()
	b.untilShows("tbody tr", "late")
	b.untilRows(52)
	b.until("!" + query(".problem"))
}

func TestAFrameWorksInASandboxAndLeavesItsHostAlone(t *testing.T) {
	h := startHost(t)
	b, api := newBrowser(t, "en"), h.As(t, "acme")
	api.Send(`{"action":"one"}`, `{"action":"two"}`)
	// The host has no token to give at first.
	b.run(chromedp.Navigate(h.url + "/host?sandbox=" + url.QueryEscape("allow-scripts allow-same-origin")))
	b.framed = true
	b.untilShows("#screen", "has not opened")
	require.Equal(t, "3", b.eval("asked"))
	b.eval("token = " + quote(api.Token))
	b.click("#screen .retry")
	b.untilRows(2)

	b.click("#search")
	b.run(chromedp.KeyEvent("one" + kb.Enter))
	b.untilRows(1)
	b.click(".opener")
	b.untilShows("#detail", "one")
	b.eval(`window.history.pushState("the host's", "")`)
	b.click("#detail .close")
	b.until("!" + query("#detail"))
	require.Equal(t, "the host's", b.eval("window.history.state"))

	b.click("#open-export")
	b.click("#download")
	b.untilShows("#export", "does not allow downloads")
}
