package guarantee

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

func TestPositionsSealsAndCursorsHoldAcrossAChangeOfLanes(t *testing.T) {
	t.Parallel()
	server := harness.StartNATS(t, harness.FreeAddress(), "")
	a, js := harness.Serve(t, "--nats-url", server.Address, "--seal-interval=1h"), harness.JetStream(t, server.Address)
	acme := a.As(t, "acme")
	send(t, a, "1", "2")
	a.Restart(t)
	checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", acme.Get("/audit/checkpoint").Body)
	feed, list := acme.Get("/audit/feed?limit=1").Text("nextCursor"), acme.Get("/audit/logs?order=asc&limit=1").Text("nextCursor")
	setLanes := func(count string) harness.Outcome {
		return a.CLI(t, "lanes", "set", count, "--nats-url", server.Address)
	}
	require.Contains(t, setLanes("257").Stderr, "from 1 to 256")
	// This one is stored, and its old lane never seals it.
	send(t, a, "3")
	harness.Await(t, "the queue is empty", func() bool {
		stream, err := js.Stream(t.Context(), queue.StreamName)
		return err == nil && stream.CachedInfo().State.Msgs == 0
	})
	a.Kill()

	for _, step := range []string{"lanes-closed", "lanes-carried"} {
		sprung := a.Arm(t, step+".kill")
		harness.Await(t, step+" is reached", func() bool { return setLanes("16").Code != 0 && sprung() })
	}
	a.Start()
	harness.Await(t, "it says why it waits", func() bool { return strings.Contains(a.Log(), "run `annals lanes set` again") })
	acme.Do("POST", "/audit/events", `{"action":"x"}`).Expect(t, 503)
	a.Stop()
	require.Equal(t, "The queue has 16 lanes, and had 4.\n", setLanes("16").Stdout)

	a.Restart(t, "--seal-interval=500ms")
	publish(t, js, "acme", `{"id":"4","action":"x"}`)
	requireSound(t, a, "1", "2", "3", "4")
	require.Equal(t, []string{"2", "3", "4", "last"}, acme.Get("/audit/feed?action=x&cursor="+feed).Texts("items.#.id"))
	require.Equal(t, "2", acme.Get("/audit/logs?order=asc&cursor="+list).Text("items.0.id"))
	a.MustCLI(t, "verify", "--tenant=acme", checkpoint)
	require.Equal(t, "1", a.SQL(t).Value(t, "SELECT max(epoch) FROM stream_epochs"))

	// The heads have come along, so a chain that is cut short is still noticed.
	a.Stop()
	require.Zero(t, setLanes("1").Code)
	a.SQL(t).Exec(t, "ALTER TABLE seals DELETE WHERE number > 1")
	a.Restart(t)
	require.NotEmpty(t, a.Platform(t).Get("/admin/tenants/acme").Text("sealing.halted"))
}

func TestLanesAreNotChangedUnderEventsOrACollector(t *testing.T) {
	t.Parallel()
	server, database := harness.StartNATS(t, harness.FreeAddress(), ""), harness.NewDatabase(t)
	a := &harness.Annals{URL: "http://" + harness.FreeAddress(), Dir: t.TempDir(), ClickHouseURL: database}
	flags := []string{"--nats-url", server.Address, "--clickhouse-url", database, "--data-dir", a.Dir, "--lanes=2"}
	a.Process = harness.Start(t, a.Env(), append([]string{harness.Binary(), "api", "--listen", a.URL[len("http://"):]}, flags...)...)
	collector := harness.Start(t, nil, append([]string{harness.Binary(), "collector", "--seal-interval=500ms"}, flags...)...)
	a.AwaitReady(t)
	setLanes := func() harness.Outcome { return a.CLI(t, append([]string{"lanes", "set", "3"}, flags...)...) }
	require.Contains(t, setLanes().Stderr, "is at work")
	collector.Stop()
	a.As(t, "acme").Do("POST", "/audit/events", `{"id":"queued","action":"x"}`).Expect(t, 202)
	require.Contains(t, setLanes().Stderr, "holds 1 messages")
	collector.Start()
	send(t, a, "1")
	collector.Stop()
	require.Contains(t, setLanes().Stdout, "has 3 lanes, and had 2")

	// An API that was left running packs no events by the old lanes.
	collector.Start()
	events := `{"tenantId":"a","action":"x"} {"tenantId":"b","action":"x"} {"tenantId":"c","action":"x"} {"tenantId":"d","action":"x"}`
	harness.Await(t, "the API knows the new lanes", func() bool { return a.Platform(t).Try("POST", "/audit/events?wait=true", events).Status == 201 })
	require.Empty(t, a.Platform(t).Get("/admin/rejected").Texts("items"))
	requireSound(t, a, "queued", "1")
	require.Contains(t, collector.Log(), "--lanes counts only for a new queue")
}
