package neighbours

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// questions cover each way of counting: from the projections or the rows, by day,
// hour or quarter hour, and with few or many groups.
var questions = []string{
	"", "groupBy=action&tz=Europe/Madrid", "groupBy=userId&interval=week&top=3", "groupBy=success&interval=hour&action=auth",
	"groupBy=country&tz=Asia/Kolkata&search=paid", "groupBy=entityType&interval=month&userId=u1&userId=u2", "dateTo=" + harness.DaysAgo(3),
}

// statsModel sends random events, and compares two APIs' incremental stats with
// those of a third, which hears no collector and so counts from scratch.
type statsModel struct {
	*harness.Cluster
	t       *testing.T
	random  *rand.Rand
	scratch *harness.Annals
	today   int
}

func (m *statsModel) events(count int) string {
	var body strings.Builder
	pick := func(list ...string) string { return list[m.random.IntN(len(list))] }
	for range count {
		late := time.Duration(m.random.Int64N(int64([]time.Duration{time.Minute, 48 * time.Hour, 29 * 24 * time.Hour}[m.random.IntN(3)])))
		fmt.Fprintf(&body, `{"action":%q,"userId":%q,"userName":%q,"entityType":%q,"location":{"country":%q},"after":%q,"createdAt":%d}`+"\n",
			pick("login", "failed", "update", "x"), pick("", "u1", "u2", fmt.Sprint("u", m.random.IntN(50))), pick("", "Ana", "Eva"), pick("", "invoice", "order"),
			pick("", "ES", "MX"), pick("paid", "draft"), time.Now().AddDate(0, 0, m.today).Add(-late).Unix())
	}
	return body.String()
}

func (m *statsModel) compare(when string) {
	m.t.Helper()
	for _, question := range questions {
		want := m.scratch.For(m.t, "acme").Get("/audit/stats?" + question)
		require.Equal(m.t, m.For(m.t, "acme").Get("/audit/logs?limit=1&includeTotal=true&"+filtersOf(question)).Text("total"), want.Text("total"))
		for _, api := range m.APIs {
			require.Equal(m.t, want.Body, api.For(m.t, "acme").Get("/audit/stats?"+question).Body, "%s: %s", when, question)
		}
	}
}

func filtersOf(question string) string {
	return regexp.MustCompile(`(groupBy|interval|top)=\w+`).ReplaceAllString(question, "")
}

// crashInHalfAnInsert leaves one of a batch's two parts stored and not recorded.
func (m *statsModel) crashInHalfAnInsert() {
	sql := m.SQL(m.t)
	sql.Exec(m.t, "SYSTEM STOP MERGES audit_logs")
	defer sql.Exec(m.t, "SYSTEM START MERGES audit_logs")
	half := func(id string, daysAgo int) string {
		return fmt.Sprintf(`{"id":%q,"action":"x","userId":"half","createdAt":%q}`, id, harness.DaysAgo(daysAgo))
	}
	frozen := m.Arm(m.t, "batch-inserted.freeze")
	m.As(m.t, "acme").Do("POST", "/audit/events", half("lost", 25)+half("kept", 0)).Expect(m.t, 202)
	harness.Await(m.t, "the rows are inserted", frozen)
	sql.Exec(m.t, "ALTER TABLE audit_logs DROP PART ?", sql.Value(m.t, "SELECT _part FROM audit_logs WHERE id = 'lost'"))
	m.compare("with half a batch stored")
	for _, collector := range m.Collectors {
		collector.Kill()
	}
	for _, collector := range m.Collectors {
		collector.Start()
	}
}

func TestIncrementalStatsEqualACountFromScratch(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	m := &statsModel{Cluster: harness.StartCluster(t, harness.Shape{Shards: 1, NATSNodes: 1}), t: t, random: rand.New(rand.NewPCG(15, 3))}
	m.scratch = &harness.Annals{URL: "http://" + harness.FreeAddress(), Failpoints: m.Failpoints}
	harness.Start(t, m.scratch.Env(), harness.Binary(), "api", "--listen", strings.TrimPrefix(m.scratch.URL, "http://"), "--clickhouse-url", m.ClickHouseURL, "--nats-url", harness.FreeAddress())
	m.Change(t, "acme", `{"retentionDays":30}`)
	harness.Await(t, "the third API answers", func() bool { return m.scratch.For(t, "acme").Try("GET", "/audit/stats", "").Status == 200 })
	for step := range 16 {
		switch step {
		case 4, 12:
			m.today += 1 + step/12
			m.SetClock(t, time.Duration(m.today)*24*time.Hour)
		case 7:
			m.Change(t, "acme", `{"retentionDays":60}`)
			m.compare("during a move")
			m.AwaitMoved(t, "acme")
		case 9:
			m.crashInHalfAnInsert()
		}
		m.APIs[m.random.IntN(2)].As(t, "acme").Send(m.events(1 + m.random.IntN(200)))
		m.compare(fmt.Sprint("step ", step))
	}

	// Only kept counts can still hold a row that was taken away by hand.
	m.SQL(t).Exec(t, "ALTER TABLE audit_logs DELETE WHERE user_id = 'half'")
	total := func(a *harness.Annals) int64 { return a.For(t, "acme").Get("/audit/stats").Get("total").Int() }
	require.Equal(t, total(m.scratch)+2, total(m.Annals), "the stats were not incremental")
}

func TestAnEventIsCountedAsSoonAsAListShowsIt(t *testing.T) {
	t.Parallel()
	c := harness.Serve(t).As(t, "acme")
	c.Send(`{"action":"x"}`)
	sending, stop := context.WithCancel(t.Context())
	var sender sync.WaitGroup
	defer sender.Wait()
	defer stop()
	sender.Go(func() {
		for pace := time.Tick(10 * time.Millisecond); sending.Err() == nil; <-pace {
			c.Try("POST", "/audit/events", `{"action":"x","userId":"ana"} {"action":"x","userId":"ana","createdAt":"`+harness.DaysAgo(100)+`"}`)
		}
	})
	listed := func() int64 { return c.Get("/audit/logs?userId=ana&limit=1&includeTotal=true").Get("total").Int() }
	for round := range harness.Size(8, 72) {
		before := listed()
		// Each question is asked four times, so counts are often begun while a batch lands.
		stats := c.Get("/audit/stats?dateFrom=" + harness.DaysAgo(200+round/4))
		counted := stats.Get("total").Int() - 1
		require.GreaterOrEqual(t, counted, before)
		require.LessOrEqual(t, counted, listed())
		if round%4 > 0 {
			require.Equal(t, counted, stats.Get("topUsers.0.count").Int())
		}
	}
}
