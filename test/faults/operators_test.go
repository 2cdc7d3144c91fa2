package faults

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// needOneServer are the faults that are written for one ClickHouse.
var needOneServer = []string{"start on the wrong database", "start on the wrong queue", "restore and fail back", powerCut}

func (s *scene) sendOddly() {
	var spared []string
	if len(s.NATS) > 1 {
		spared = []string{harness.StoppingHeader}
	}
	s.note(tenants[0], harness.NewOddSender(s.t, s.NATSURL, s.random, spared...).Send(tenants[0])...)
}

// damageBucket is what a sender can do where it shares Annals's account.
func (s *scene) damageBucket() {
	keys := slices.DeleteFunc(slices.Clone(harness.OwnSubjects), func(subject string) bool { return !strings.HasPrefix(subject, "$KV") })
	_, err := harness.JetStream(s.t, s.NATSURL).Publish(context.Background(), keys[s.random.IntN(len(keys))], []byte(`{"stream":"AUDIT","seq":7}`))
	require.NoError(s.t, err)
	s.newEpochs++
	s.holder().Kill()
}

func (s *scene) putBackNATS() {
	killAll := func() {
		for _, server := range s.NATS {
			server.Kill()
		}
	}
	s.lengthenTenant(tenants[1])
	killAll()
	var copies []func()
	for _, server := range s.NATS {
		copies = append(copies, harness.CopyFolder(s.t, server.Dir))
	}
	s.mend()
	s.lengthenTenant(tenants[1])

	// What is queued and not yet stored would go with the folder.
	s.pause.Lock()
	defer s.pause.Unlock()
	s.settle(s.t)
	killAll()
	for _, putBack := range copies {
		putBack()
	}
	s.newEpochs++
}

func (s *scene) signingKey() string {
	return "--signing-key=" + filepath.Join(s.Dir, "signing-key.pem")
}

func (s *scene) startOnWrongDatabase() {
	stray := harness.Start(s.t, nil, harness.Binary(), "collector", s.signingKey(), "--nats-url", s.NATSURL, "--clickhouse-url", s.ClickHouseURL+"_mistyped")
	for _, collector := range s.Collectors {
		collector.Stop()
	}
	require.Contains(s.t, stray.AwaitExit(), "do not belong together")
}

func (s *scene) startOnWrongQueue() {
	stray := harness.Launch(s.t, harness.Binary(), s.ClickHouseURL, harness.OwnNATS, s.signingKey())
	defer stray.Kill()
	harness.Await(s.t, "it says why it does not work", func() bool {
		return strings.Contains(stray.With(s.t, "").Try("GET", "/readyz", "").Body, "from another queue")
	})
	stray.As(s.t, tenants[0]).Do("POST", "/audit/events", `{"action":"x"}`).Expect(s.t, 503)
}

// failBack works on a standby for a while, and then brings its database home.
func (s *scene) failBack() {
	s.pause.Lock()
	defer s.pause.Unlock()
	s.settle(s.t)
	for _, api := range s.APIs {
		api.Kill()
	}
	for _, collector := range s.Collectors {
		collector.Stop()
	}
	sql, standbyURL := harness.Connect(s.t, strings.TrimSuffix(s.ClickHouseURL, "audit")), s.ClickHouseURL+"_standby"
	transfer := func(from, to, database string) {
		place := filepath.Join(s.t.TempDir(), "backup")
		s.MustCLI(s.t, "backup", place, "--clickhouse-url", from)
		sql.Exec(s.t, "DROP DATABASE IF EXISTS "+database+" SYNC")
		s.MustCLI(s.t, "restore", place, "--clickhouse-url", to)
	}
	transfer(s.ClickHouseURL, standbyURL, "audit_standby")
	standby := harness.ServeOn(s.t, standbyURL, harness.OwnNATS, s.signingKey())
	standby.MustCLI(s.t, "tenant", "resume", "--all")
	id := fmt.Sprint("standby-", s.random.Uint32())
	for _, tenant := range tenants {
		standby.As(s.t, tenant).Send(fmt.Sprintf(`{"id":%q,"action":"x"}`, id))
		s.note(tenant, id)
	}
	standby.Stop()
	transfer(standbyURL, s.ClickHouseURL, "audit")
	s.newEpochs += 4
	s.mend()
	s.MustCLI(s.t, "tenant", "resume", "--all")
}

// losePower cuts it soon after a merge, which is when ClickHouse has most to lose.
func (s *scene) losePower() {
	engine, server := s.Engines[0], s.NATS[0]
	// Tracing is slow where there are many parts to open.
	s.SQL(s.t).Exec(s.t, "SYSTEM START MERGES audit_logs")
	s.SQL(s.t).Exec(s.t, "OPTIMIZE TABLE audit_logs FINAL")
	engine.Kill()
	server.Kill()
	disks := []*harness.Disk{harness.WatchDisk(s.t, engine.Process, filepath.Join(engine.Dir, "clickhouse", "store")), harness.WatchDisk(s.t, server.Process, server.Dir)}
	s.settle(s.t)
	s.SQL(s.t).Exec(s.t, "OPTIMIZE TABLE audit_logs FINAL")
	s.settle(s.t)
	s.briefly()
	engine.Kill()
	server.Kill()
	for _, service := range s.Services() {
		service.Kill()
	}
	s.t.Logf("the power cut emptied %d files of ClickHouse and %d of NATS", len(disks[0].CutPower()), len(disks[1].CutPower()))
	s.mend()
	// Rebuilding a projection counts as a merge.
	s.SQL(s.t).Exec(s.t, "SYSTEM START MERGES audit_logs")
	s.SQL(s.t).AwaitWholeProjections(s.t)
}
