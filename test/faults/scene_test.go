package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

// scene is a cluster under load.
type scene struct {
	*harness.Cluster
	*ledger
	t      *testing.T
	random *rand.Rand
	queue  *queue.Queue
	// newEpochs is how many the faults so far may have begun.
	newEpochs int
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
