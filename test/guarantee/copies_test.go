package guarantee

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// Once NATS has mended this, the test fails: then bound headerStopsReplicas, and rewrite the docs.
func TestAQueueThatAHeaderHasStoppedGoesOnUnderTheDocumentedNATS(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	older := harness.BuildNATS(t, documented(t, `run NATS ([\d.]*\d)`)[0])
	addresses := []string{harness.FreeAddress(), harness.FreeAddress(), harness.FreeAddress()}
	servers := harness.StartNATSCluster(t, addresses)
	a := harness.Serve(t, "--nats-url", strings.Join(addresses, ","), "--nats-replicas=3", "--nats-allow-senders")
	require.Contains(t, doctor(t, a).Stdout, harness.StoppingHeader)
	send(t, a, "stored")
	a.Stop()
	sender := harness.JetStream(t, a.NATSURL, harness.AsSender)
	publish(t, sender, "acme", `{"id":"queued","action":"x"}`)
	stopping := &nats.Msg{Subject: "audit.events.other", Header: nats.Header{harness.StoppingHeader: {"wrong"}}}
	require.NoError(t, sender.Conn().PublishMsg(stopping))
	harness.Await(t, "the stream stops", func() bool {
		return slices.ContainsFunc(servers, func(server *harness.NATS) bool { return strings.Contains(server.Log(), "critical write error") })
	})

	for _, server := range servers {
		server.Stop()
	}
	for _, server := range servers {
		server.Args = []string{older, "--config", server.Config}
		server.Start()
	}
	a.Restart(t)
	require.NotContains(t, doctor(t, a).Stdout, harness.StoppingHeader)
	requireSound(t, a, "stored", "queued")
	require.NoError(t, sender.Conn().PublishMsg(stopping))
	acknowledged := harness.NewOddSender(t, a.NATSURL, rand.New(rand.NewPCG(1, 2))).Send("odd")
	a.As(t, "odd").Send(`{"action":"last"}`)
	require.ElementsMatch(t, acknowledged, a.As(t, "odd").IDs("/audit/logs?action=x&limit=1000"))
}
