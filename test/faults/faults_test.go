package faults

import (
	"context"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

// dieAt has a process kill itself at a step that cause leads to.
func (s *scene) dieAt(step string, cause func()) {
	sprung := s.Arm(s.t, step+".kill")
	cause()
	harness.Await(s.t, step+" is reached", sprung)
	harness.Await(s.t, "the process is gone", func() bool {
		return slices.ContainsFunc(s.Services(), func(p *harness.Process) bool { return !p.Running() })
	})
}

// lengthen gives a tenant a longer retention, which is sealed and starts a move.
func (s *scene) lengthen() {
	s.lengthenTenant(tenants[s.random.IntN(len(tenants))])
}

var faults = func() map[string]func(*scene) {
	faults := map[string]func(*scene){
		"kill api":                            func(s *scene) { s.APIs[s.random.IntN(2)].Kill() },
		"kill collector":                      func(s *scene) { s.holder().Kill() },
		"leave and join":                      (*scene).leaveAndJoin,
		"kill engine":                         func(s *scene) { s.Engines[s.random.IntN(len(s.Engines))].Kill() },
		"kill nats":                           func(s *scene) { s.natsLeader().Kill() },
		"lose a part of the batch":            (*scene).losePart,
		"outlive the lease in ClickHouse":     (*scene).outliveLease,
		"remake the stream":                   (*scene).remakeStream,
		"send odd headers and reply subjects": (*scene).sendOddly,
		"damage the bucket":                   (*scene).damageBucket,
		"put back an older NATS":              (*scene).putBackNATS,
		"start on the wrong database":         (*scene).startOnWrongDatabase,
		"start on the wrong queue":            (*scene).startOnWrongQueue,
		"restore and fail back":               (*scene).failBack,
		powerCut:                              (*scene).losePower,
	}
	for _, step := range []string{"events-queued", "batch-read", "batch-checked", "inserting-audit_logs", "batch-inserted", "batch-recorded", "seal-signed", "seal-stored"} {
		faults["die at "+step] = func(s *scene) { s.dieAt(step, func() {}) }
	}
	for _, step := range []string{"change-recorded", "change-sealed"} {
		faults["die at "+step] = func(s *scene) { s.dieAt(step, s.lengthen) }
	}
	for _, step := range []string{"batch-checked", "inserting-audit_logs", "batch-inserted", "seal-signed"} {
		faults["freeze at "+step] = func(s *scene) {
			harness.Await(s.t, step+" is reached", s.Arm(s.t, step+".freeze"))
			s.outlastLeases(0)
			s.settle(s.t)
			for _, collector := range s.Collectors {
				collector.Signal(syscall.SIGCONT)
			}
			s.briefly()
		}
	}
	for _, name := range []string{"sender-api", "api-nats", "api-clickhouse", "collector-nats", "collector-clickhouse"} {
		faults["cut "+name] = func(s *scene) {
			defer s.Links[name].Cut()()
			s.briefly()
		}
		faults["stall "+name] = func(s *scene) {
			defer s.Links[name].Stall([]string{"upstream", "downstream"}[s.random.IntN(2)])()
			s.outlastLeases(3 * time.Second)
		}
	}
	return faults
}()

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

// outliveLease is an insert that starts in time, and is still running when its
// lane has changed hands.
func (s *scene) outliveLease() {
	sql := harness.Connect(s.t, harness.EngineURL(s.engineOf(tenants[0]).Address))
	sql.Exec(s.t, "ALTER TABLE audit_logs ADD CONSTRAINT slow CHECK sleep(3) + sleep(2.9) + sleep(2.8) = 0")
	ofLane := fmt.Sprint("%/lane-", s.laneOf(tenants[0]), "/%")
	harness.Await(s.t, "an insert is slow", func() bool {
		return sql.Value(s.t, "SELECT count() FROM system.processes WHERE query_id LIKE ? AND query LIKE 'INSERT INTO audit_logs%' AND elapsed > 0.5", ofLane) != "0"
	})
	holder := s.holder()
	holder.Signal(syscall.SIGSTOP)
	defer holder.Signal(syscall.SIGCONT)
	sql.Exec(s.t, "ALTER TABLE audit_logs DROP CONSTRAINT slow")
	s.outlastLeases(3 * time.Second)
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
	s.newEpochs++
	require.NoError(s.t, js.DeleteStream(context.Background(), queue.StreamName))
	if s.random.IntN(2) == 0 {
		require.NoError(s.t, js.DeleteKeyValue(context.Background(), queue.BucketName))
	}
}
