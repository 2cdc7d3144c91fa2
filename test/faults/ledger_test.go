package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/test/harness"
)

// tenants are spread over four lanes, and over both shards of a cluster.
var tenants = []string{"a", "b", "c", "d", "e1", "f1"}

// ledger is the oracle: the events, plan changes and holds that Annals has acknowledged.
type ledger struct {
	cluster *harness.Cluster
	// pause is held for reading by each send, so that a fault can wait for quiet.
	pause    sync.RWMutex
	stopping atomic.Bool
	senders  sync.WaitGroup
	// pollers follow the tenants that the faults single out.
	pollers map[string]*poller

	mutex sync.Mutex
	acked map[string][]string
	// days is the retention that each tenant was last given, and held those under a hold.
	days map[string]int64
	held []string
}

// startSenders sends until the test ends or stop is called. Each sender tries a
// request again until it is acknowledged, as a real one would.
func startSenders(t *testing.T, c *harness.Cluster, seed uint64) *ledger {
	l := &ledger{cluster: c, acked: map[string][]string{}, days: map[string]int64{}}
	l.pollers = map[string]*poller{tenants[0]: startPoller(t, c, tenants[0]), tenants[1]: startPoller(t, c, tenants[1])}
	js := harness.JetStream(t, c.NATSURL, harness.AsSender)
	viaHTTP := func(url string) func(tenant, body string) bool {
		return func(tenant, body string) bool {
			client := c.As(t, tenant)
			client.URL = url
			return client.Try("POST", "/audit/events", body).Status == http.StatusAccepted
		}
	}
	viaNATS := func(tenant, body string) bool {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		_, err := js.Publish(ctx, "audit.events."+tenant, []byte(body))
		return err == nil
	}
	for number, send := range []func(string, string) bool{viaHTTP("http://" + c.Links["sender-api"].Address), viaHTTP(c.APIs[1].URL), viaNATS} {
		l.senders.Go(func() { l.keepSending(t, number, rand.New(rand.NewPCG(seed, uint64(number))), send) })
	}
	l.senders.Go(func() { l.keepPlacingHolds(t) })
	t.Cleanup(l.stop)
	return l
}

func (l *ledger) keepSending(t *testing.T, sender int, random *rand.Rand, send func(tenant, body string) bool) {
	ticks := time.NewTicker(*pace)
	defer ticks.Stop()
	for request := 0; !l.stopping.Load(); request++ {
		tenant := tenants[random.IntN(len(tenants))]
		var ids, lines []string
		for i := range 1 + random.IntN(12) {
			// Times decide how a repeat is found, and spread a batch over partitions.
			createdAt := []string{"", time.Now().UTC().Format(time.RFC3339Nano), harness.DaysAgo(1 + random.IntN(50))}[random.IntN(3)]
			ids = append(ids, fmt.Sprint(sender, "-", request, "-", i))
			lines = append(lines, fmt.Sprintf(`{"id":%q,"action":"x","createdAt":%q}`, ids[i], createdAt))
		}
		l.pause.RLock()
		for !send(tenant, strings.Join(lines, "\n")) && !t.Failed() {
			<-ticks.C
		}
		l.note(tenant, ids...)
		l.pause.RUnlock()
		<-ticks.C
	}
}

// keepPlacingHolds does not try again, so every 200 that it gets must stand by itself.
func (l *ledger) keepPlacingHolds(t *testing.T) {
	interval := 10 * *pace
	for n, ticks := 0, time.Tick(interval); !l.stopping.Load(); n++ {
		<-ticks
		if !l.pause.TryRLock() {
			continue
		}
		name := fmt.Sprint("held-", n)
		if l.cluster.Platform(t).Try("PUT", "/admin/tenants/"+name, `{"plan":"pro","legalHold":true}`).Status == http.StatusOK {
			l.held = append(l.held, name)
		}
		l.pause.RUnlock()
	}
}

// lengthenTenant adds a day to a tenant's retention.
func (s *scene) lengthenTenant(tenant string) {
	path := "/admin/tenants/" + tenant
	days := s.Platform(s.t).Get(path).Get("retentionDays").Int() + 1
	if s.Platform(s.t).Try("PUT", path, fmt.Sprintf(`{"retentionDays":%d}`, days)).Status == http.StatusOK {
		s.days[tenant] = days
	}
}

func (l *ledger) note(tenant string, ids ...string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.acked[tenant] = append(l.acked[tenant], ids...)
}

func (l *ledger) stop() {
	l.stopping.Store(true)
	l.senders.Wait()
}

// settle returns once their lanes have stored all that was acknowledged so far.
func (l *ledger) settle(t *testing.T) {
	t.Helper()
	var markers []string
	for _, tenant := range tenants {
		markers = append(markers, fmt.Sprintf(`{"tenantId":%q,"action":"marker"}`, tenant))
	}
	harness.Await(t, "every lane is working", func() bool {
		return l.cluster.Platform(t).Try("POST", "/audit/events?wait=true", strings.Join(markers, "\n")).Status == http.StatusCreated
	})
}

// audit compares list, stats, export and feed with the ledger, and ends with verify.
func (l *ledger) audit(t *testing.T) {
	l.stop()
	l.settle(t)
	total := 0
	for _, tenant := range tenants {
		client, want := l.cluster.For(t, tenant), slices.Sorted(slices.Values(l.acked[tenant]))
		read := map[string][]string{"list": client.IDs("/audit/logs?action=x&limit=1000"), "export": client.Exported("action=x")}
		if p := l.pollers[tenant]; p != nil {
			read["feed"] = p.finish(t)
		}
		for route, ids := range read {
			slices.Sort(ids)
			unique := slices.Compact(slices.Clone(ids))
			require.Zero(t, len(ids)-len(unique), "events doubled in the %s of %s", route, tenant)
			require.Zero(t, len(want)-len(unique), "events lost from the %s of %s", route, tenant)
			require.True(t, slices.Equal(want, ids), "other events in the %s of %s", route, tenant)
		}
		require.EqualValues(t, len(want), client.Get("/audit/stats?action=x").Get("total").Int(), "stats of %s", tenant)
		l.cluster.Verify(t, tenant)
		total += len(want)
	}
	for _, tenant := range append([]string{"other"}, tenants...) {
		require.Empty(t, l.cluster.For(t, tenant).Get("/admin/rejected").Texts("items"), tenant)
	}
	require.Equal(t, "1", l.cluster.SQL(t).Value(t, "SELECT uniqExact(position) = uniqExact(position, tenant_id, id) FROM audit_logs"), "a position was used twice")
	l.auditTerms(t)
	t.Logf("%d events and %d changes acknowledged: 0 lost, 0 doubled, and verify passes", total, len(l.held)+len(l.days))
}

func (l *ledger) auditTerms(t *testing.T) {
	listed := l.cluster.Platform(t).Get("/admin/tenants")
	require.Empty(t, listed.Texts("items.#.sealing"), "a chain has halted")
	termsOf := func(tenant string) gjson.Result { return listed.Get(`items.#(id=="` + tenant + `")`) }
	for _, tenant := range l.held {
		require.Equal(t, `["pro",true]`, termsOf(tenant).Get("[plan,legalHold]").Raw, tenant)
	}
	for tenant, days := range l.days {
		// A change that got no answer may have been made too.
		require.GreaterOrEqual(t, termsOf(tenant).Get("retentionDays").Int(), days, tenant)
		require.Equal(t, "null", termsOf(tenant).Get("pending").Raw, tenant)
	}
}
