package questions

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestIdlePollersMakeNoQueryAndHoldNoTurn(t *testing.T) {
	t.Parallel()
	const pollers = 1000
	engine := harness.StartEngine(t, harness.FreeAddress())
	a := harness.ServeOn(t, harness.EngineURL(engine.Address), "--max-queries=1")
	a.As(t, "idle").Send(`{"action":"x"}`)
	cursor, sql := a.As(t, "idle").Get("/audit/feed").Text("nextCursor"), a.SQL(t)
	queries := func() (count int) {
		_, err := fmt.Sscan(sql.Value(t, "SELECT value FROM system.events WHERE event = 'SelectQuery'"), &count)
		require.NoError(t, err)
		return count
	}
	before := queries()
	connections := make([]net.Conn, pollers)
	for i := range connections {
		var err error
		connections[i], err = net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
		require.NoError(t, err)
		defer connections[i].Close()
		fmt.Fprintf(connections[i], "GET /audit/feed?wait=30&cursor=%s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n\r\n", cursor, harness.Token("idle"))
	}
	// Every lane moves on meanwhile, and other reads get their turn.
	for round := range 3 {
		a.Platform(t).Fill(20, func(i int) string { return fmt.Sprintf(`{"tenantId":"t%d","action":"x"}`, i) })
		require.Len(t, a.As(t, "idle").IDs("/audit/logs"), 1, "round %d", round)
	}
	made := queries() - before
	t.Logf("ClickHouse ran %d queries in all, with %d pollers", made, pollers)
	require.Less(t, made, pollers/4)

	a.As(t, "idle").Send(`{"id":"late","action":"x","createdAt":"` + harness.DaysAgo(30) + `"}`)
	answer := make([]byte, 2048)
	n, err := connections[0].Read(answer)
	require.NoError(t, err)
	require.Regexp(t, `"id":"late"|429 Too Many`, string(answer[:n]))
}

func TestTheCommandFollowsThroughARestart(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	c := a.As(t, "acme")
	c.Send(`{"id":"earlier","action":"x"}`)
	follower := harness.Start(t, a.Env(), harness.Binary(), "search", "--follow", "--tenant=acme", "--action=x", "--json")
	harness.Await(t, "it follows", func() bool {
		c.Send(`{"action":"x"}`)
		return strings.Contains(follower.Log(), `"action":"x"`)
	})
	a.Restart(t)
	c.Send(`{"id":"other","action":"y"}`, `{"id":"late","action":"x","createdAt":"`+harness.DaysAgo(30)+`"}`)
	harness.Await(t, "it shows the late event", func() bool { return strings.Contains(follower.Log(), `"late"`) })
	require.NotRegexp(t, `"earlier"|"other"`, follower.Log())
}

// ClickHouse skips granules by their positions, so there are many here, in no order of time.
func TestCatchingUpGivesEveryEventInOrderOfArrival(t *testing.T) {
	t.Parallel()
	const sends, each = 4, 3000
	a := harness.Serve(t)
	c, random := a.As(t, "acme"), rand.New(rand.NewPCG(17, 2))
	var all, ofAna []string
	for send := range sends {
		events := make([]string, each)
		for i := range events {
			id, user := fmt.Sprint(send, "-", i), []string{"ana", "bo", "cy"}[random.IntN(3)]
			// Half of the sends are a backfill that starts with the newest.
			age := time.Duration([]int{random.IntN(sends * each), send*each + i}[send%2]) * time.Minute
			events[i] = fmt.Sprintf(`{"id":%q,"action":"x","userId":%q,"createdAt":%q}`, id, user, time.Now().Add(-age).Format(time.RFC3339))
			if all = append(all, id); user == "ana" {
				ofAna = append(ofAna, id)
			}
		}
		c.Send(events...)
	}
	// Another tenant's messages put a poller far behind.
	for range 600 {
		a.As(t, "other").Do("POST", "/audit/events", `{"action":"x"}`).Expect(t, 202)
	}
	c.Send(`{"id":"last","action":"x"}`)
	all = append(all, "last")
	caughtUp := func(query string, wanted int) (ids []string) {
		for cursor := ""; len(ids) < wanted; {
			page := c.Get("/audit/feed?wait=30&limit=700&cursor=" + cursor + query)
			require.NotEmpty(t, page.Texts("items.#.id"))
			ids, cursor = append(ids, page.Texts("items.#.id")...), page.Text("nextCursor")
		}
		return ids
	}
	require.Equal(t, all, caughtUp("&action=x", len(all)))
	a.SQL(t).Exec(t, "OPTIMIZE TABLE audit_logs FINAL")
	require.Equal(t, all, caughtUp("&action=x", len(all)))
	require.Equal(t, ofAna, caughtUp("&userId=ana", len(ofAna)))
}
