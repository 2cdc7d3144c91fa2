package guarantee

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

// documented returns the matches of a pattern's group in docs/servers.md.
func documented(t *testing.T, pattern string) (found []string) {
	page, err := os.ReadFile(harness.Root("docs/servers.md"))
	require.NoError(t, err)
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(page), -1) {
		found = append(found, match[1])
	}
	require.NotEmpty(t, found)
	return found
}

// documentedGrants returns those that have no comment after them, or one of these.
func documentedGrants(t *testing.T, comments ...string) (flags []string) {
	for _, grant := range documented(t, `(?m)^GRANT (.*) TO annals;(?: -- (?:`+strings.Join(comments, "|")+`))?$`) {
		flags = append(flags, "--grant="+grant)
	}
	return flags
}

func documentedUser(t *testing.T) string {
	return "no_auth_user: annals\naccounts { A { jetstream: enabled, users: [{user: annals, password: own,\n" + documented(t, `(?ms)^(permissions: \{.*?^\})`)[0] + "}] } }"
}

func doctor(t *testing.T, a *harness.Annals, flags ...string) harness.Outcome {
	return a.CLI(t, append([]string{"doctor", "--clickhouse-url", a.ClickHouseURL, "--nats-url", a.NATSURL}, flags...)...)
}

// requireRefused checks that doctor names a mend, and that serve ends with it and accepts nothing.
func requireRefused(t *testing.T, clickhouseURL, natsURL, mend string, flags ...string) {
	t.Helper()
	a := harness.Launch(t, harness.Binary(), clickhouseURL, append([]string{"--nats-url", natsURL}, flags...)...)
	harness.Await(t, "serve ends", func() bool {
		require.NotEqual(t, 202, a.As(t, "acme").Try("POST", "/audit/events", `{"action":"x"}`).Status)
		return !a.Running()
	})
	require.Contains(t, a.Log(), mend)
	outcome := doctor(t, a, flags...)
	require.Equal(t, 1, outcome.Code, outcome.String())
	require.Regexp(t, "FAIL .*"+regexp.QuoteMeta(mend), outcome.Stdout)
}

func requireWorksWithTheLeast(t *testing.T, natsURL string) {
	config, err := os.ReadFile(harness.Root("deploy/clickhouse.xml"))
	require.NoError(t, err)
	engine := harness.StartEngineWith(t, harness.FreeAddress(), string(config), documentedGrants(t)...)
	a := harness.ServeOn(t, harness.EngineURL(engine.Address), "--nats-url", natsURL, "--move-cleanup-delay=1s")
	send(t, a, "1", "1")
	requireSound(t, a, "1")
	a.AwaitMoved(t, "acme")
	sql := a.SQL(t)
	harness.Await(t, "the old rows are deleted", func() bool { return sql.Value(t, "SELECT min(generation) FROM audit_logs") == "1" })
	outcome := doctor(t, a)
	require.Zero(t, outcome.Code, outcome.String())
	a.Stop()
	a.MustCLI(t, "lanes", "set", "8", "--nats-url", natsURL)
	a.Restart(t)
	send(t, a, "2")
	a.Verify(t, "acme")
	require.NotContains(t, a.Log(), "level=")
}

func TestTheDocumentedGrantsAndPermissionsAreEnough(t *testing.T) {
	t.Parallel()
	server := harness.StartNATS(t, harness.FreeAddress(), documentedUser(t))
	requireWorksWithTheLeast(t, server.Address)
	require.NotContains(t, server.Log(), "Violation")
}

func TestTheOldestNATSIsEnough(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	dir, address := t.TempDir(), harness.FreeAddress()
	config := fmt.Sprintf("listen: %q\njetstream { store_dir: %q, sync_interval: always }\n%s", address, dir, documentedUser(t))
	harness.Start(t, nil, harness.BuildNATS(t, documented(t, `\| NATS \| ([\d.]+)`)[0]), "--config", harness.File(t, "nats.conf", config))
	requireWorksWithTheLeast(t, address)
}

func TestTheDocumentedGrantsAreEnoughForShardsAndBackups(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	shards := []string{harness.FreeAddress(), harness.FreeAddress()}
	for _, address := range shards {
		harness.StartEngine(t, address, append(documentedGrants(t, "cluster", "backups"), "--cluster=two", "--shards="+strings.Join(shards, ","))...)
	}
	a := harness.ServeOn(t, harness.EngineURL(shards[0]), harness.OwnNATS, "--clickhouse-cluster=two")
	a.Platform(t).Send(`{"tenantId":"a","action":"x"}`, `{"tenantId":"b","action":"x"}`)
	require.Equal(t, "2", a.Platform(t).Get("/audit/stats?tenantId=*").Text("total"))
	a.MustCLI(t, "backup", t.TempDir(), "--clickhouse-url", a.ClickHouseURL, "--clickhouse-cluster=two")
	require.NotContains(t, a.Log(), "level=")
}

func TestWhatWouldNotStoreIsRefusedWithItsMend(t *testing.T) {
	t.Parallel()
	account := func(limits, user string) string {
		return "no_auth_user: annals\naccounts { A { jetstream: {" + limits + "}, users: [{user: annals, password: own, " + user + "}] } }"
	}
	database := harness.NewDatabase(t)
	for mend, config := range map[string]string{
		"lower --queue-max-bytes":                     account("max_file: 3GB", ""),
		"allow its user to subscribe to _ANNALS.>":    account("", `permissions: {subscribe: "_INBOX.>"}`),
		"publish on $JS.API.STREAM.PURGE.AUDIT":       account("", `permissions: {publish: {deny: "$JS.API.STREAM.PURGE.>"}}`),
		"give the user's account `jetstream: enabled": "no_auth_user: annals\naccounts { A { users: [{user: annals, password: own}] } }",
	} {
		requireRefused(t, database, harness.StartNATS(t, harness.FreeAddress(), config).Address, mend)
	}
	address := harness.FreeAddress()
	small := fmt.Sprintf("listen: %q\njetstream { store_dir: %q, max_file_store: 3GB }", address, t.TempDir())
	harness.StartNATSWith(t, address, harness.File(t, "nats.conf", small))
	requireRefused(t, database, address, "raise its max_file_store")
	requireRefused(t, database, address, "--nats-replicas needs a cluster", "--nats-replicas=3", "--queue-max-bytes=1GiB")

	server := harness.StartNATS(t, harness.FreeAddress(), "")
	grants := slices.DeleteFunc(documentedGrants(t), func(grant string) bool { return strings.Contains(grant, "system.processes") })
	engines := []string{harness.StartEngine(t, harness.FreeAddress(), grants...).Address, harness.StartEngine(t, harness.FreeAddress()).Address}
	requireRefused(t, harness.EngineURL(engines[0]), server.Address, "needs GRANT SELECT ON system.processes")
	requireRefused(t, strings.Replace(harness.EngineURL(engines[1]), "@", "-wrong@", 1), server.Address, "check the user and password")

	balancer, err := net.Listen("tcp", harness.FreeAddress())
	require.NoError(t, err)
	harness.Forward(t, balancer, engines[1], harness.StartEngine(t, harness.FreeAddress()).Address)
	requireRefused(t, harness.EngineURL(balancer.Addr().String()), server.Address, "as a load balancer does")

	require.Zero(t, harness.Run(t, nil, "migrate", "--clickhouse-url", database).Code)
	harness.Connect(t, database).Exec(t, "ALTER TABLE seals MODIFY SETTING fsync_after_insert = 0")
	requireRefused(t, database, server.Address, ".seals MODIFY SETTING fsync_after_insert = 1")

	js := harness.JetStream(t, server.Address)
	stream, err := js.Stream(t.Context(), queue.StreamName)
	require.NoError(t, err)
	config := stream.CachedInfo().Config
	config.MaxAge, config.Discard = time.Hour, jetstream.DiscardOld
	_, err = js.UpdateStream(t.Context(), config)
	require.NoError(t, err)
	requireRefused(t, harness.EngineURL(engines[1]), server.Address, "edit it to have discard: new, no max_age")
}

func TestANATSThatIsTooOldIsRefused(t *testing.T) {
	t.Parallel()
	if version, _ := exec.Command("nats-server", "--version").Output(); !strings.Contains(string(version), "v2.9.") {
		t.Skip("this needs nats-server 2.9 on the path, as Debian 12 has it")
	}
	address := harness.FreeAddress()
	host, port, _ := net.SplitHostPort(address)
	harness.Start(t, nil, "nats-server", "--jetstream", "--store_dir", t.TempDir(), "--addr", host, "--port", port)
	harness.Await(t, "NATS listens", func() bool { return harness.Accepts(address) })
	requireRefused(t, harness.NewDatabase(t), address, "upgrade it to 2.10")
}

func TestANATSWithSmallMessagesAndRequiredLimitsWorks(t *testing.T) {
	t.Parallel()
	monitor := harness.FreeAddress()
	config := fmt.Sprintf("max_payload: 512KB\nhttp: %q\nno_auth_user: annals\n"+
		"accounts { A { jetstream: { max_bytes_required: true, max_file: 1GB }, users: [{user: annals, password: own}] } }", monitor)
	a := harness.Serve(t, "--nats-url", harness.StartNATS(t, harness.FreeAddress(), config).Address, "--queue-max-bytes=500MiB")
	noise, random := make([]byte, 150<<10), rand.NewChaCha8([32]byte{})
	a.As(t, "large").Fill(12, func(i int) string {
		_, _ = random.Read(noise)
		return fmt.Sprintf(`{"action":"x","before":{},"after":{"blob":%q}}`, base64.StdEncoding.EncodeToString(noise[:len(noise)>>(i%3)]))
	})
	require.Equal(t, "12", a.As(t, "large").Get("/audit/stats").Text("total"))
	requireSound(t, a)
	outcome := doctor(t, a, "--nats-monitor-url=http://"+monitor)
	require.Zero(t, outcome.Code, outcome.String())
	require.Contains(t, outcome.Stdout, "fsyncs each message")
}

func TestDoctorNamesWhatOnlyItCanSee(t *testing.T) {
	t.Parallel()
	address, monitor := harness.FreeAddress(), harness.FreeAddress()
	config := fmt.Sprintf("listen: %q\nhttp: %q\nmax_payload: 64KB\njetstream { store_dir: %q, max_file_store: 1TB }", address, monitor, t.TempDir())
	harness.StartNATSWith(t, address, harness.File(t, "nats.conf", config))
	a := harness.Serve(t, "--nats-url", address)
	send(t, a, "1")
	noise := make([]byte, 100<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	refused := a.As(t, "acme").Do("POST", "/audit/events", fmt.Sprintf(`{"action":"x"} {"action":"x","blob":%q}`, base64.StdEncoding.EncodeToString(noise))).Expect(t, 413)
	require.Contains(t, refused.Text("error.message"), "max_payload")
	require.Equal(t, []string{"1"}, a.As(t, "acme").IDs("/audit/logs"))
	a.SQL(t).Exec(t, "ALTER TABLE audit_logs DETACH PART ?", a.SQL(t).Value(t, "SELECT any(_part) FROM audit_logs"))

	outcome := doctor(t, a, "--nats-monitor-url=http://"+monitor)
	require.Equal(t, 1, outcome.Code)
	for _, line := range []string{"NATS max_payload: .*raise it to 512 KiB", "NATS fsync: .*sync_interval: always", "ClickHouse parts: 1 are broken or detached"} {
		require.Regexp(t, "FAIL  "+line, outcome.Stdout)
	}
	a.ClickHouseURL += "_mistyped"
	require.Regexp(t, "FAIL  Queue and database: .*another database", doctor(t, a).Stdout)
	a.ClickHouseURL, a.NATSURL = harness.EngineURL(harness.FreeAddress()), harness.FreeAddress()
	require.Regexp(t, "(?s)FAIL  NATS: .*--nats-url.*FAIL  ClickHouse: .*native port", doctor(t, a).Stdout)
}

func TestTheLeasesHaveAsManyCopiesAsTheQueue(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	addresses := []string{harness.FreeAddress(), harness.FreeAddress(), harness.FreeAddress()}
	servers := harness.StartNATSCluster(t, addresses)
	a := harness.Serve(t, "--nats-url", strings.Join(addresses, ","))
	send(t, a, "1")
	require.Regexp(t, "FAIL  NATS copies: .*--nats-replicas 3", doctor(t, a, "--nats-replicas=3").Stdout)

	// The first release could leave the queue so.
	js := harness.JetStream(t, a.NATSURL)
	stream, err := js.Stream(t.Context(), queue.StreamName)
	require.NoError(t, err)
	config := stream.CachedInfo().Config
	config.Replicas = 3
	_, err = js.UpdateStream(t.Context(), config)
	require.NoError(t, err)
	require.Contains(t, doctor(t, a).Stdout, "FAIL  NATS copies: the queue has 3 and the leases 1")

	a.Restart(t)
	require.Contains(t, doctor(t, a).Stdout, "3 of the queue, and 3 of the leases")
	for _, server := range servers {
		harness.Await(t, "every copy is current", func() bool { return isCurrent(t, js, queue.StreamName) && isCurrent(t, js, "KV_"+queue.BucketName) })
		server.Kill()
		harness.Await(t, "storing goes on", func() bool {
			return a.As(t, "other").Try("POST", "/audit/events?wait=true", `{"action":"x"}`).Status == 201
		})
		server.Start()
	}
	a.AwaitReady(t)
	requireSound(t, a, "1")
}

func isCurrent(t *testing.T, js jetstream.JetStream, name string) bool {
	stream, err := js.Stream(t.Context(), name)
	return err == nil && len(stream.CachedInfo().Cluster.Replicas) == 2 &&
		!slices.ContainsFunc(stream.CachedInfo().Cluster.Replicas, func(peer *jetstream.PeerInfo) bool { return !peer.Current })
}
