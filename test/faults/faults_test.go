// Package faults breaks a running Annals in every way that it claims to survive,
// and checks that each acknowledged event is there exactly once.
package faults

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

var (
	rounds   = flag.Int("rounds", 1, "how many times to inject each fault")
	seed     = flag.Uint64("seed", 1, "decides the order of the faults, and the events")
	clusters = flag.Int("clusters", 3, "how many clusters share the faults; pass as much to -parallel")
	only     = flag.String("only", "", "inject only the faults whose name holds this")
)

func TestMain(m *testing.M) { harness.Main(m) }

// scene is a cluster under load.
type scene struct {
	*harness.Cluster
	*ledger
	t      *testing.T
	random *rand.Rand
	queue  *queue.Queue
}

func newScene(t *testing.T, shape harness.Shape, seed uint64) *scene {
	s := &scene{Cluster: harness.StartCluster(t, shape, "--move-cleanup-delay=1h"), t: t, random: rand.New(rand.NewPCG(seed, 0))}
	var err error
	s.queue, err = queue.Open(queue.Config{URL: s.NATSURL})
	require.NoError(t, err)
	t.Cleanup(s.queue.Close)
	s.ledger = startSenders(t, s.Cluster, seed)
	s.mend()
	return s
}

// mend starts whatever has died, and waits until events flow again.
func (s *scene) mend() {
	for _, engine := range s.Engines {
		engine.Start()
		// No merge may tidy a mistake away. Many parts are then no reason to slow down.
		sql := harness.Connect(s.t, harness.EngineURL(engine.Address))
		harness.Await(s.t, "merges are stopped", func() bool { return sql.Conn.Exec(context.Background(), "SYSTEM STOP MERGES audit.audit_logs") == nil })
		sql.Close()
	}
	for _, server := range s.NATS {
		server.Start()
	}
	for i := range s.APIs {
		s.APIs[i].Start()
		s.Collectors[i].Start()
	}
	s.settle(s.t)
}

// lease returns the lease of a tenant's lane.
func (s *scene) lease(name string) (lease queue.Lease) {
	harness.Await(s.t, "the lease can be read", func() bool {
		var err error
		lease, err = s.queue.Lease(context.Background(), queue.LaneOf(tenant.ID(name)))
		return err == nil
	})
	return lease
}

// holder returns the collector that works the first tenant's lane.
func (s *scene) holder() *harness.Process {
	if strings.HasSuffix(s.lease(tenants[0]).Holder, fmt.Sprint("/", s.Collectors[0].PID())) {
		return s.Collectors[0]
	}
	return s.Collectors[1]
}

// outlastLeases returns some time after the leases that were running have ended.
func (s *scene) outlastLeases(by time.Duration) {
	until := s.lease(tenants[0]).Until.Add(by + time.Second)
	harness.Await(s.t, "the leases have run out", func() bool { return event.TimeOf(time.Now()) > until })
}

// briefly lets a fault last for a random moment, so that it meets work at every stage.
func (s *scene) briefly() { time.Sleep(time.Duration(s.random.IntN(600)) * time.Millisecond) }

// dieAt has a process kill itself at a step that cause leads to.
func (s *scene) dieAt(step string, cause func()) {
	sprung := s.Arm(s.t, step+".kill")
	cause()
	harness.Await(s.t, step+" is reached", sprung)
	harness.Await(s.t, "the process is gone", func() bool {
		return slices.ContainsFunc([]*harness.Process{s.Collectors[0], s.Collectors[1], s.APIs[0].Process, s.APIs[1].Process}, func(p *harness.Process) bool { return !p.Running() })
	})
}

// lengthen gives a tenant a longer retention, which is sealed and starts a move.
func (s *scene) lengthen() {
	path := "/admin/tenants/" + tenants[s.random.IntN(len(tenants))]
	days := s.Platform(s.t).Get(path).Get("retentionDays").Int()
	s.Platform(s.t).Try("PUT", path, fmt.Sprintf(`{"retentionDays":%d}`, days+1))
}

func (s *scene) faults() map[string]func() {
	faults := map[string]func(){
		"kill api":                 func() { s.APIs[s.random.IntN(2)].Kill() },
		"kill collector":           func() { s.holder().Kill() },
		"kill engine":              func() { s.Engines[s.random.IntN(len(s.Engines))].Kill() },
		"kill nats":                func() { s.natsLeader().Kill() },
		"lose a part of the batch": s.losePart,
		"remake the stream":        s.remakeStream,
	}
	for _, step := range []string{"events-queued", "batch-read", "batch-checked", "batch-inserted", "batch-recorded", "seal-signed", "seal-stored"} {
		faults["die at "+step] = func() { s.dieAt(step, func() {}) }
	}
	for _, step := range []string{"change-recorded", "change-sealed"} {
		faults["die at "+step] = func() { s.dieAt(step, s.lengthen) }
	}
	for _, step := range []string{"batch-checked", "batch-inserted", "seal-signed"} {
		faults["freeze at "+step] = func() {
			harness.Await(s.t, step+" is reached", s.Arm(s.t, step+".freeze"))
			s.outlastLeases(0)
			s.settle(s.t)
			for _, collector := range s.Collectors {
				collector.Signal(syscall.SIGCONT)
			}
			s.briefly()
		}
	}
	for name, link := range s.Links {
		faults["cut "+name] = func() {
			defer link.Cut()()
			s.briefly()
		}
		faults["stall "+name] = func() {
			defer link.Stall([]string{"upstream", "downstream"}[s.random.IntN(2)])()
			s.outlastLeases(3 * time.Second)
		}
	}
	return faults
}

func (s *scene) natsLeader() *harness.NATS {
	if len(s.NATS) == 1 {
		return s.NATS[0]
	}
	js, leader := harness.JetStream(s.t, s.NATSURL), -1
	harness.Await(s.t, "the stream has a leader", func() bool {
		if stream, err := js.Stream(context.Background(), queue.StreamName); err == nil {
			_, _ = fmt.Sscanf(stream.CachedInfo().Cluster.Leader, "n%d", &leader)
		}
		return leader >= 0
	})
	return s.NATS[leader]
}

// losePart is an insert that ClickHouse took note of, but of which a crash left
// only some parts.
func (s *scene) losePart() {
	s.pause.Lock()
	defer s.pause.Unlock()
	s.settle(s.t)
	tenant, id := tenants[0], fmt.Sprint("part-", s.random.Uint32())
	engine := s.engineOf(tenant)
	sql := harness.Connect(s.t, harness.EngineURL(engine.Address))
	s.dieAt("batch-inserted", func() {
		s.As(s.t, tenant).Do("POST", "/audit/events", fmt.Sprintf(`{"id":"%[1]s-new","action":"x"} {"id":"%[1]s-old","action":"x","createdAt":%q}`, id, harness.DaysAgo(200))).Expect(s.t, 202)
	})
	s.note(tenant, id+"-new", id+"-old")
	sql.Exec(s.t, "ALTER TABLE audit_logs DROP PART ?", sql.Value(s.t, "SELECT _part FROM audit_logs WHERE id = ?", id+"-old"))
}

func (s *scene) engineOf(tenant string) *harness.Engine {
	return s.Engines[slices.IndexFunc(s.Engines, func(e *harness.Engine) bool {
		return harness.Connect(s.t, harness.EngineURL(e.Address)).Value(s.t, "SELECT count() FROM tenants WHERE tenant_id = ?", tenant) != "0"
	})]
}

func (s *scene) remakeStream() {
	s.pause.Lock()
	defer s.pause.Unlock()
	s.settle(s.t)
	js := harness.JetStream(s.t, s.NATSURL)
	require.NoError(s.t, js.DeleteStream(context.Background(), queue.StreamName))
	if s.random.IntN(2) == 0 {
		require.NoError(s.t, js.DeleteKeyValue(context.Background(), queue.BucketName))
	}
}

// suite shares the faults among clusters that run side by side, since most of a
// fault's time is spent waiting for a lease.
func suite(t *testing.T, shape harness.Shape, clusters int, chosen func(name string) bool) {
	for number := range clusters {
		t.Run(fmt.Sprint(number), func(t *testing.T) {
			t.Parallel()
			s := newScene(t, shape, *seed+uint64(number))
			faults := s.faults()
			names := slices.DeleteFunc(slices.Sorted(maps.Keys(faults)), func(name string) bool { return !chosen(name) || !strings.Contains(name, *only) })
			plan := slices.Repeat(names, *rounds)
			rand.New(rand.NewPCG(*seed, 1)).Shuffle(len(plan), func(i, j int) { plan[i], plan[j] = plan[j], plan[i] })
			for i := number; i < len(plan); i += clusters {
				s.briefly()
				started := time.Now()
				faults[plan[i]]()
				s.mend()
				t.Logf("fault %d, %s: flowing again after %.1f s", i+1, plan[i], time.Since(started).Seconds())
			}
			s.audit(t)
		})
	}
}

func TestEveryAcknowledgedEventIsStoredOnce(t *testing.T) {
	suite(t, harness.Shape{Shards: 1, NATSNodes: 1}, *clusters, func(string) bool { return true })
}
