package defaults

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func publish(t *testing.T, a *harness.Annals, id string) error {
	_, err := harness.JetStream(t, a.NATSURL, harness.AsSender).Publish(t.Context(), "audit.events.acme", []byte(`{"id":"`+id+`","action":"x"}`), jetstream.WithMsgID("same"))
	return err
}

func TestAReplicatedQueueTakesNoSendersUnlessAllowed(t *testing.T) {
	t.Parallel()
	addresses := []string{harness.FreeAddress(), harness.FreeAddress(), harness.FreeAddress()}
	harness.StartNATSCluster(t, addresses)
	a := harness.Serve(t, "--nats-url", strings.Join(addresses, ","), "--nats-replicas=3")
	require.Error(t, publish(t, a, "refused"))
	require.Contains(t, a.Log(), "--nats-allow-senders")

	a.Restart(t, "--nats-allow-senders")
	a.Stop()
	require.NoError(t, publish(t, a, "queued"))
	a.Args = a.Args[:len(a.Args)-1]
	a.Restart(t)
	a.As(t, "acme").Send(`{"action":"last"}`)
	require.Error(t, publish(t, a, "refused"))
	require.Equal(t, []string{"queued"}, a.As(t, "acme").IDs("/audit/logs?action=x"))
}

func TestANATSThatDropsRepeatedMessageIDsTakesNoSenders(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	server := harness.StartNATS(t, harness.FreeAddress(), "")
	server.Stop()
	server.Args = []string{harness.BuildNATS(t, "2.12.15"), "--config", server.Config}
	server.Start()
	a := harness.Serve(t, "--nats-url", server.Address)
	require.Error(t, publish(t, a, "refused"))
	require.Contains(t, a.Log(), "Nats-Msg-Id")
	a.As(t, "acme").Send(`{"action":"over HTTP"}`)
}
