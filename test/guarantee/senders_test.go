// Package guarantee tries Annals as operators and NATS senders really behave.
package guarantee

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// onEachNATS runs a test on the embedded NATS, and on one with the accounts of deploy/nats.conf.
func onEachNATS(t *testing.T, test func(t *testing.T, a *harness.Annals)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { test(t, harness.Serve(t, harness.OwnNATS)) })
	t.Run("deployed", func(t *testing.T) {
		test(t, harness.Serve(t, "--nats-url", harness.StartNATS(t, harness.FreeAddress(), harness.DeployedAccounts(t)).Address))
	})
}

func publish(t *testing.T, js jetstream.JetStream, tenant, body string, options ...jetstream.PublishOpt) {
	t.Helper()
	_, err := js.Publish(t.Context(), "audit.events."+tenant, []byte(body), options...)
	require.NoError(t, err)
}

func TestNoHeaderHoldsUpALane(t *testing.T) {
	onEachNATS(t, func(t *testing.T, a *harness.Annals) {
		js := harness.JetStream(t, a.NATSURL, harness.AsSender)
		_, err := js.PublishMsg(t.Context(), &nats.Msg{Subject: "audit.events.acme", Header: nats.Header{"Status": {"paid"}}})
		require.NoError(t, err)
		a.As(t, "acme").Send(`{"action":"after"}`)
		require.Equal(t, []string{"invalid_json"}, a.For(t, "acme").Get("/admin/rejected").Texts("items.#.code"))

		// No client library would write these headers.
		raw, err := net.Dial("tcp", strings.TrimPrefix(a.NATSURL, "nats://"))
		require.NoError(t, err)
		defer raw.Close()
		fmt.Fprint(raw, `CONNECT {"verbose":false,"headers":true,"user":"sender","pass":"app"}`+"\r\n")
		malformed := []string{"NATS/1.0 404 No Messages\r\n\r\n", "NATS/1.0 1\r\n\r\n", "nonsense", "NATS/1.0\r\nno colon\r\n\r\n", "NATS/1.0\r\n: \r\n"}
		for _, header := range malformed {
			fmt.Fprintf(raw, "HPUB audit.events.raw %d %[1]d\r\n%s\r\n", len(header), header)
		}
		harness.Await(t, "they are set aside", func() bool { return len(a.For(t, "raw").Get("/admin/rejected").Texts("items")) == len(malformed) })

		acknowledged := harness.NewOddSender(t, a.NATSURL, rand.New(rand.NewPCG(1, 2))).Send("acme")
		require.Greater(t, len(acknowledged), 30)
		a.Restart(t)
		a.As(t, "acme").Send(`{"action":"after"}`)
		require.Equal(t, acknowledged, a.As(t, "acme").IDs("/audit/logs?action=x&order=asc"))
	})
}

func TestAReplySubjectReachesNothingOfAnnalsOrOfAnotherTenant(t *testing.T) {
	onEachNATS(t, func(t *testing.T, a *harness.Annals) {
		js := harness.JetStream(t, a.NATSURL, harness.AsSender, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
		for _, reply := range harness.OwnSubjects {
			require.NoError(t, js.Conn().PublishRequest("audit.events.acme", reply, []byte(`{"action":"x"}`)))
		}
		publish(t, js, "acme", `{"action":"x"}`)
		// Clients of other languages ask this first.
		_, err := js.AccountInfo(t.Context())
		require.NoError(t, err)
		a.Restart(t)
		a.As(t, "other").Send(`{"action":"x"}`)
		require.Empty(t, a.Platform(t).Get("/admin/rejected").Texts("items"))
		require.NotRegexp(t, "damaged|not written by Annals|interrupted", a.Log())
	})
}

func TestOneTenantsMessageIDSwallowsNoOthers(t *testing.T) {
	onEachNATS(t, func(t *testing.T, a *harness.Annals) { sendUnderSharedMessageIDs(t, a) })
}

func sendUnderSharedMessageIDs(t *testing.T, a *harness.Annals) {
	js := harness.JetStream(t, a.NATSURL, harness.AsSender)
	for i := range 50 {
		for _, tenant := range []string{"one", "two"} {
			id := fmt.Sprint("inv-", i)
			publish(t, js, tenant, `{"id":"`+id+`","action":"x"}`, jetstream.WithMsgID(id))
		}
	}
	for _, tenant := range []string{"one", "two"} {
		a.As(t, tenant).Send(`{"action":"last"}`)
		require.Len(t, a.As(t, tenant).IDs("/audit/logs?action=x"), 50)
	}
}

func TestAReleasedQueueIsUpgradedWithWhatItHolds(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	release := harness.Released(t, harness.Release1)
	server := harness.StartNATS(t, harness.FreeAddress(), "")
	a := harness.ServeBinary(t, release.Binary, harness.NewDatabase(t), "--nats-url", server.Address)
	a.As(t, "acme").Send(`{"id":"stored","action":"x"}`)
	a.Stop()
	publish(t, harness.JetStream(t, server.Address), "acme", `{"id":"queued","action":"x"}`)
	server.Stop()

	for range 2 {
		require.NoError(t, exec.Command("sh", harness.Root("deploy/nats-upgrade.sh"), server.Dir).Run())
	}
	config := fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\n%s", server.Address, server.Dir, harness.DeployedAccounts(t))
	harness.StartNATSWith(t, server.Address, harness.File(t, "nats.conf", config))
	a.Args[0] = harness.Binary()
	a.Restart(t)
	sendUnderSharedMessageIDs(t, a)
	require.Equal(t, []string{"stored", "queued"}, a.As(t, "acme").Exported("action=x"))
	require.Equal(t, "1", a.SQL(t).Value(t, "SELECT max(epoch) FROM stream_epochs"))
	a.Verify(t, "acme")
}

func TestADamagedBucketIsRebuilt(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--nats-url", harness.StartNATS(t, harness.FreeAddress(), "").Address)
	a.As(t, "acme").Send(`{"id":"before","action":"x"}`)
	a.AwaitSealed(t, "acme")
	a.Stop()
	bucket, err := harness.JetStream(t, a.NATSURL).KeyValue(t.Context(), queue.BucketName)
	require.NoError(t, err)
	keys, err := bucket.Keys(t.Context())
	require.NoError(t, err)
	for _, key := range keys {
		_, err := bucket.PutString(t.Context(), key, `{"stream":"AUDIT","seq":7}`)
		require.NoError(t, err)
	}
	a.Restart(t)
	require.Contains(t, a.Log(), "is rebuilt from ClickHouse")
	a.SQL(t).Exec(t, "TRUNCATE TABLE seals")
	require.Contains(t, a.CLI(t, "verify", "--tenant=acme").Stdout, "1 seals were signed", "the head was not rebuilt")
	a.As(t, "acme").Send(`{"id":"after","action":"x"}`)
	require.Equal(t, []string{"after", "before"}, a.As(t, "acme").IDs("/audit/logs?action=x"))
}
