package e2e

import (
	"encoding/csv"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func readCSV(t *testing.T, body string) [][]string {
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(body, "\uFEFF"))).ReadAll()
	require.NoError(t, err)
	return rows[1:]
}

// requireEverywhere checks that a query selects the same events on every route.
// Exports record themselves, so the query must leave today's bulk.export out.
func requireEverywhere(t *testing.T, c *harness.Client, query string, want []string) {
	t.Helper()
	require.Equal(t, want, c.IDs("/audit/logs?order=asc&limit=3&"+query), query)
	require.EqualValues(t, len(want), c.Get("/audit/logs?includeTotal=true&"+query).Get("total").Int(), query)
	stats, inTimeline := c.Get("/audit/stats?"+query), int64(0)
	for _, bucket := range stats.Get("timeline.#.count").Array() {
		inTimeline += bucket.Int()
	}
	require.EqualValues(t, len(want), stats.Get("total").Int(), query)
	require.EqualValues(t, len(want), inTimeline, query)
	require.Equal(t, want, c.Exported(query), query)
	require.Equal(t, want, c.Get("/audit/export?format=json&"+query).Texts("#.id"), query)
	inCSV := []string{}
	for _, row := range readCSV(t, c.Get("/audit/export?"+query).Body) {
		inCSV = append(inCSV, strings.TrimPrefix(row[0], "'"))
	}
	require.Equal(t, want, inCSV, query)
}

func TestEveryFilterSelectsTheSameEventsOnEveryRoute(t *testing.T) {
	c := newTenant(t)
	day := harness.DaysAgo(5)[:10]
	for i, fields := range []string{
		`"action":"login","userId":"ana","userName":"Ana Ruiz","ip":"203.0.113.9","location":{"city":"Málaga"},"userAgent":"curl/8"`,
		`"action":"failed","userId":"bob","ip":"2001:db8::1","failureReason":"wrong password"`,
		`"action":"update","userId":"ana","entityType":"user","entityId":"u-1","requestId":"r-1","before":{"email":"old@example.com","a":{"b":1}},"after":{"email":"new@example.com","a":{"b":2}}`,
		`"action":"update","entityType":"invoice","entityId":"u-1 x","ip":"AWS Internal","before":{"status":"draft"},"after":{"status":"paid","note":"東京都に行く"}`,
		`"action":"authorize","userId":"Ana","ip":"203.0.114.9","note":"paid in full: 1250","entityId":"---"`,
	} {
		c.Send(fmt.Sprintf(`{"id":"%c","createdAt":"%sT1%d:30:00Z",%s}`, 'a'+i, day, i, fields))
	}
	for query, want := range map[string]string{
		"search=": "abcde", "userId=ana": "ac", "userId=ana&userId=bob": "abc", "userId=ana&action=update": "c",
		"entityType=invoice": "d", "entityId=u-1": "c", "entityId=---": "e", "requestId=r-1": "c", "userAgent=curl/8": "a",
		"action=auth": "ab", "action=auth*": "abe", "action=LOGIN&action=entity.*": "acd", "success=false": "b",
		"ipAddress=203.0.113.0/24": "a", "ipAddress=2001:DB8::/32": "b", "ipAddress=AWS+Internal": "d", "ipAddress=::ffff:203.0.113.9": "a",
		"dateFrom=" + day + "T13:30:00+02:00": "bcde", "dateFrom=" + day + "T11:30:00.000001Z": "cde",
		"search=malaga": "a", "search=ANA": "ace", "search=ana+ruiz": "a", "search=%22ruiz+ana%22": "", "search=%22in+full%22": "e",
		"search=mal*": "a", "search=laga*": "", "search=mal": "", "search=ana+-ruiz": "ce", "search=1250": "e", "search=curl": "", "search=full:": "e",
		"search=old@example.com": "c", "search=new@example.com": "c", "search=example.org": "", "search=203.0.113.9": "a", "search=京都": "d",
		"search=changed:status": "d", "search=changed:a": "c", "search=changed:a.b": "c", "search=changed:b": "",
		"search=old:draft": "d", "search=new:draft": "", "search=new:paid": "d", "search=paid": "de", "search=status": "",
	} {
		requireEverywhere(t, c, query+"&dateTo="+day, append([]string{}, strings.Split(want, "")...))
	}
	require.Equal(t, []string{"b", "a"}, c.IDs("/audit/auth"))
	require.Equal(t, []string{"c"}, c.IDs("/audit/user/ana?action=update"))
}

func TestADateCoversItsWholeDayAndNoMore(t *testing.T) {
	c := newTenant(t)
	day, next := harness.DaysAgo(3)[:10], harness.DaysAgo(2)[:10]
	c.Send(`{"id":"last","action":"x","createdAt":"`+day+`T23:59:59.999999Z"}`, `{"id":"midnight","action":"x","createdAt":"`+next+`T00:00:00Z"}`,
		`{"id":"kolkata","action":"x","createdAt":"`+day+`T18:29:59Z"}`)
	requireEverywhere(t, c, "dateFrom="+day+"&dateTo="+day, []string{"kolkata", "last"})
	requireEverywhere(t, c, "tz=Asia/Kolkata&dateFrom="+next+"&dateTo="+next, []string{"last", "midnight"})
	require.Equal(t, `[{"start":"`+day+`T00:00:00+05:30","count":1},{"start":"`+next+`T00:00:00+05:30","count":2}]`,
		c.Get("/audit/stats?action=x&tz=Asia/Kolkata").Text("timeline"))
}

func TestPagingGivesEachEventOnceWhileMoreArrive(t *testing.T) {
	c := newTenant(t)
	at := func(id any) string { return quote(object{"id": id, "action": "x", "createdAt": harness.DaysAgo(1)}) }
	var want []string
	c.Fill(500, func(i int) string {
		want = append(want, fmt.Sprint(i))
		return at(i)
	})
	for _, order := range []string{"desc", "asc"} {
		var got []string
		for cursor, pages := "", 0; pages == 0 || cursor != ""; pages++ {
			page := c.Get("/audit/logs?limit=7&order=" + order + "&cursor=" + cursor)
			got, cursor = append(got, page.Texts("items.#.id")...), page.Text("nextCursor")
			if pages%20 == 0 && cursor != "" {
				c.Send(at(fmt.Sprint(order, pages)))
			}
		}
		if order == "desc" {
			slices.Reverse(got)
			require.Equal(t, want, got)
		} else {
			require.Equal(t, append(want, "desc0", "desc20", "desc40", "desc60", "asc0", "asc20", "asc40", "asc60"), got)
		}
	}
}

func TestPagesReachAcrossGapsOfAnyLength(t *testing.T) {
	c := newTenant(t)
	var want []string
	for i, ago := range []time.Duration{8700 * time.Hour, 4000 * time.Hour, 700 * time.Hour, 50 * time.Hour, 2 * time.Hour, time.Minute, 0, -23 * time.Hour} {
		for j := range 3 {
			want = append(want, fmt.Sprint(i, "-", j))
			c.Do("POST", "/audit/events", quote(object{"id": want[len(want)-1], "action": "x", "userId": "u", "createdAt": time.Now().Add(-ago)})).Expect(t, 202)
		}
	}
	c.Send(`{"action":"other"}`)
	backwards := slices.Clone(want)
	slices.Reverse(backwards)
	for _, query := range []string{"action=x&limit=2", "userId=u&limit=5", "search=x&limit=4", "action=x"} {
		require.Equal(t, want, c.IDs("/audit/logs?order=asc&"+query))
		require.Equal(t, backwards, c.IDs("/audit/logs?"+query))
	}
}

func TestStats(t *testing.T) {
	c := newTenant(t)
	first, last := harness.DaysAgo(4)[:10], harness.DaysAgo(2)[:10]
	c.Send(
		`{"action":"update","userId":"u","userName":"Old","entityType":"b","createdAt":"`+first+`T01:00:00Z"}`,
		`{"action":"update","userId":"u","userName":"New","entityType":"a","createdAt":"`+last+`T01:00:00Z"}`,
		`{"action":"login","userId":"v","createdAt":"`+last+`T02:00:00Z"}`, `{"action":"failed","createdAt":"`+last+`T03:00:00Z"}`)
	require.JSONEq(t, `{"total":4,"uniqueUsers":2,
		"byAction":[{"key":"entity.updated","count":2},{"key":"auth.failed","count":1},{"key":"auth.login","count":1}],
		"byEntityType":[{"key":"a","count":1}],"topUsers":[{"key":"u","name":"New","count":2}],"auth":{"succeeded":1,"failed":1},
		"timeline":[{"start":"`+first+`T00:00:00Z","count":1,"by":{"u":1}},{"start":"`+harness.DaysAgo(3)[:10]+`T00:00:00Z","count":0,"by":{}},
			{"start":"`+last+`T00:00:00Z","count":3,"by":{"u":1}}]}`, c.Get("/audit/stats?top=1&groupBy=userId").Body)
	require.Equal(t, []string{"0", "1", "1", "1", "0"}, c.Get("/audit/stats?interval=hour&dateFrom="+last+"&dateTo="+last+"T04:00:00Z").Texts("timeline.#.count"))
	for group, want := range map[string]string{"success": `{"false":1,"true":2}`, "entityType": `{"a":1}`, "country": `{}`, "action": `{"auth.failed":1,"auth.login":1,"entity.updated":1}`} {
		require.Equal(t, want, c.Get("/audit/stats?groupBy="+group).Text("timeline.2.by"))
	}
	week, err := time.Parse(time.RFC3339, c.Get("/audit/stats?interval=week").Text("timeline.0.start"))
	require.NoError(t, err)
	require.Equal(t, time.Monday, week.Weekday())
}

func TestBadParametersAreRefusedByName(t *testing.T) {
	c := newTenant(t)
	for path, named := range map[string]string{
		"/audit/logs?userid=x": "userid", "/audit/logs?limit=1001": "limit", "/audit/logs?cursor=abc": "cursor", "/audit/logs?order=up": "order",
		"/audit/stats?limit=5": "limit", "/audit/stats?interval=hour&dateFrom=2001-01-01&dateTo=2020-01-01": "buckets", "/audit/stats?tz=Mars": "tz",
		"/audit/export?format=xml": "format", "/audit/auth?dateFrom=yesterday": "dateFrom", "/audit/logs?success=maybe": "success",
		"/audit/logs?search=" + strings.Repeat("a+", 33): "search", "/audit/logs?search=" + strings.Repeat("a", 1025): "search", "/audit/logs/x?limit=1": "limit",
	} {
		answer := c.Do("GET", path, "").Expect(t, 400)
		require.Equal(t, "invalid_request", answer.Text("error.code"))
		require.Contains(t, answer.Text("error.message"), named)
	}
}

func TestHostileTextStaysText(t *testing.T) {
	c := newTenant(t)
	texts := []string{`'; DROP TABLE audit_logs; --`, `%`, `_`, `\`, `{x:String}`, `<img onerror=alert(1)>`, "a\tb\nc\x00d", `\N`, `?`, `"`, `$1`}
	for _, text := range texts {
		c.Send(quote(object{
			"id": text, "action": text, "userId": text, "userName": text, "entityType": text, "entityId": text, "failureReason": text,
			"ip": text, "userAgent": text, "requestId": text, "location": object{"city": text}, "after": object{text: text},
		}))
	}
	for _, text := range texts {
		path, query := url.PathEscape(text), url.QueryEscape(text)
		event := c.Get("/audit/logs/" + path)
		for _, field := range []string{"id", "action", "userName", "failureReason", "metadata.ip", "metadata.location.city", "changes.after.*"} {
			require.Equal(t, text, event.Text(field))
		}
		require.Equal(t, []string{text}, c.IDs("/audit/entity/"+path+"/"+path))
		for _, filter := range []string{"userId", "entityType", "entityId", "requestId", "userAgent", "action", "ipAddress"} {
			require.Equal(t, []string{text}, c.IDs("/audit/logs?"+filter+"="+query), filter)
			require.Equal(t, []string{text}, c.IDs("/audit/logs?"+filter+"=nobody&"+filter+"="+query), filter)
		}
		require.Contains(t, c.IDs("/audit/logs?search="+query), text)
		require.Equal(t, text, c.Get("/audit/stats?userId="+query).Text("topUsers.0.name"))
	}
	require.Equal(t, []string{"%"}, c.IDs("/audit/logs?search=%25"))
	require.Equal(t, []string{"%"}, c.IDs("/audit/logs?action=%25*"))
}
