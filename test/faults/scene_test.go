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
	var earlier map[string][]string
	if shape.Binary != "" {
		earlier = upgrade(t, s.Cluster)
	}
	var err error
	s.queue, err = queue.Open(queue.Config{URL: s.NATSURL})
	require.NoError(t, err)
	t.Cleanup(s.queue.Close)
	s.ledger = startSenders(t, s.Cluster, seed)
	for tenant, ids := range earlier {
		s.note(tenant, ids...)
	}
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
	for _, service := range s.Services() {
		service.Start()
	}
	s.settle(s.t)
}

// leases returns the lease of each lane.
func (s *scene) leases() (leases []queue.Lease) {
	harness.Await(s.t, "the leases can be read", func() bool {
		stream, err := s.queue.Stream(context.Background())
		if err == nil {
			leases, err = s.queue.State.Leases(context.Background(), stream.Lanes)
		}
		return err == nil
	})
	return leases
}

func (s *scene) laneOf(name string) int {
	return tenant.Lanes(len(s.leases())).Of(tenant.ID(name)).Number
}

// lease returns the lease of a tenant's lane.
func (s *scene) lease(name string) queue.Lease { return s.leases()[s.laneOf(name)] }

func holds(collector *harness.Process, lease queue.Lease) bool {
	return strings.HasSuffix(lease.Holder, fmt.Sprint("/", collector.PID())) && lease.Until != 0
}

// holder returns the collector that works the first tenant's lane.
func (s *scene) holder() (holder *harness.Process) {
	harness.Await(s.t, "the lane has a holder", func() bool {
		lease := s.lease(tenants[0])
		for _, holder = range s.Collectors {
			if holds(holder, lease) {
				return true
			}
		}
		return false
	})
	return holder
}

// outlastLeases returns some time after the leases that were running have ended.
func (s *scene) outlastLeases(by time.Duration) {
	until := s.lease(tenants[0]).Until.Add(by + time.Second)
	harness.Await(s.t, "the leases have run out", func() bool { return event.TimeOf(time.Now()) > until })
}

// briefly lets a fault last for a random moment, so that it meets work at every stage.
func (s *scene) briefly() { time.Sleep(time.Duration(s.random.IntN(600)) * time.Millisecond) }
