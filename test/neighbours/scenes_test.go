// Package neighbours checks that one tenant's work does not spoil another's. The
// tests are of outcomes, and the benchmark gives the times of the same scenes.
package neighbours

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// inLaneOf returns so many tenants that share a tenant's lane.
func inLaneOf(id tenant.ID, count int) (names []string) {
	for n := 0; len(names) < count; n++ {
		if name := fmt.Sprint("t", n); tenant.DefaultLanes.Of(tenant.ID(name)) == tenant.DefaultLanes.Of(id) {
			names = append(names, name)
		}
	}
	return names
}

const neighbour = "neighbour"

var noisy = inLaneOf(neighbour, 1)[0]

func plansFlag(t harness.T, days int) string {
	return "--plans=" + harness.File(t, "plans.json", fmt.Sprintf(`{"enterprise":{"retentionDays":365,"customRetention":true,"features":["audit_logs"]},"team":{"retentionDays":%d}}`, days))
}

// editAPlan returns as the lane starts on 1,000 changes, and as many moves.
func editAPlan(t harness.T, a *harness.Annals) {
	a.Restart(t, plansFlag(t, 30))
	var entries []string
	for _, name := range inLaneOf(neighbour, 1000) {
		entries = append(entries, fmt.Sprintf(`{"id":%q,"plan":"team"}`, name))
	}
	a.Platform(t).Do("PUT", "/admin/tenants", "["+strings.Join(entries, ",")+"]").Expect(t, 200)
	a.Restart(t, plansFlag(t, 60))
}

// backfill returns once three requests of random dates over ten years are accepted.
func backfill(t harness.T, a *harness.Annals) {
	a.Change(t, noisy, `{"retentionDays":3650}`)
	random := rand.New(rand.NewPCG(1, 2))
	for range 3 {
		var body strings.Builder
		for range 2000 {
			fmt.Fprintf(&body, `{"action":"old","createdAt":%q}`+"\n", harness.DaysAgo(1+random.IntN(3600)))
		}
		a.As(t, noisy).Do("POST", "/audit/events", body.String()).Expect(t, 202)
	}
}

// scan starts 16 stats queries that use no index for each of 12 tenants.
func scan(t harness.T, a *harness.Annals, eventsEach int) (statuses func() []int) {
	names := inLaneOf(neighbour, 12)
	a.Platform(t).Fill(len(names)*eventsEach, func(i int) string {
		return fmt.Sprintf(`{"tenantId":%q,"action":"x","after":{"note":"%d%% of it"}}`, names[i%len(names)], i)
	})
	var queries sync.WaitGroup
	answers := make([]int, 16*len(names))
	for i := range answers {
		queries.Go(func() {
			answers[i] = a.As(t, names[i%len(names)]).Try("GET", fmt.Sprintf("/audit/stats?search=%%25+-n%d", i), "").Status
		})
	}
	return func() []int {
		queries.Wait()
		return answers
	}
}

// swollen is a NATS message of under 1 MB, whose diffs are hundreds of times that.
func swollen() []byte {
	side := func(value int) string {
		fields := make([]string, 1000)
		for i := range fields {
			fields[i] = fmt.Sprintf(`"%d":%d`, i, value)
		}
		return fmt.Sprintf(`{%q:{%s}}`, strings.Repeat("k", 3500), strings.Join(fields, ","))
	}
	return bytes.Repeat([]byte(`{"action":"x","before":`+side(1)+`,"after":`+side(2)+"}\n"), 40)
}

// flood sends for noisy as fast as it is let, until stop is called. That returns
// how many events were accepted. refused counts the requests that got 429.
func flood(t harness.T, a *harness.Annals) (refused *atomic.Int64, stop func() (accepted int64)) {
	const requestEvents = 1000
	body := strings.Repeat(`{"action":"x","after":"`+strings.Repeat("flood ", 100)+`"}`+"\n", requestEvents)
	var (
		senders  sync.WaitGroup
		stopping atomic.Bool
		accepted atomic.Int64
	)
	refused = new(atomic.Int64)
	for range 4 {
		senders.Go(func() {
			for !stopping.Load() {
				switch answer := a.As(t, noisy).Try("POST", "/audit/events", body); answer.Status {
				case http.StatusAccepted:
					accepted.Add(requestEvents)
				case http.StatusTooManyRequests:
					refused.Add(1)
				default:
					t.Errorf("a flood got %d: %s", answer.Status, answer.Body)
					return
				}
			}
		})
	}
	stop = func() int64 {
		stopping.Store(true)
		senders.Wait()
		return accepted.Load()
	}
	t.Cleanup(func() { stop() })
	return refused, stop
}

// BenchmarkANeighboursWait gives how long a neighbour's event takes to become
// readable in each scene, at worst, and that over the worst at rest.
func BenchmarkANeighboursWait(b *testing.B) {
	for name, begin := range map[string]func(harness.T, *harness.Annals){
		"a plan is edited": editAPlan,
		"a backfill":       backfill,
		"reads that scan":  func(t harness.T, a *harness.Annals) { statuses := scan(t, a, 20_000); t.Cleanup(func() { statuses() }) },
		"a flood":          func(t harness.T, a *harness.Annals) { flood(t, a) },
		"swollen diffs": func(t harness.T, a *harness.Annals) {
			_, err := harness.JetStream(t, a.NATSURL).Publish(context.Background(), "audit.events."+noisy, swollen())
			require.NoError(t, err)
		},
	} {
		b.Run(name, func(b *testing.B) {
			a := harness.Serve(b)
			worst := func(during time.Duration) (longest time.Duration) {
				for end := time.Now().Add(during); time.Now().Before(end); {
					started := time.Now()
					a.As(b, neighbour).Send(`{"action":"x"}`)
					longest = max(longest, time.Since(started))
				}
				return longest
			}
			atRest := worst(2 * time.Second)
			begin(b, a)
			inScene := worst(15 * time.Second)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(inScene.Seconds(), "s")
			b.ReportMetric(inScene.Seconds()/atRest.Seconds(), "×rest")
		})
	}
}
