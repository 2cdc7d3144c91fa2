package harness

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
)

const natsConfigVariable = "ANNALS_TEST_NATS_CONFIG"

// NATS is a server in a process of its own, which a test may kill.
type NATS struct {
	*Process
	Address, Dir, Config string
}

// StartNATS runs a server that fsyncs, with more lines of configuration.
func StartNATS(t T, address, more string) *NATS {
	dir := t.TempDir()
	config := fmt.Sprintf("listen: %q\njetstream { store_dir: %q, sync_interval: always, max_file_store: 1TB }\n%s\n", address, dir, more)
	n := StartNATSWith(t, address, File(t, "nats.conf", config))
	n.Dir = dir
	return n
}

// StartNATSCluster runs a server with DeployedAccounts at each address.
func StartNATSCluster(t T, at []string) (servers []*NATS) {
	routes := addresses(len(at))
	for i, address := range at {
		var clustering string
		if len(at) > 1 {
			clustering = fmt.Sprintf("server_name: n%d\ncluster { name: test, listen: %q, routes: [\"nats://%s\"] }", i, routes[i], strings.Join(routes, `", "nats://`))
		}
		servers = append(servers, StartNATS(t, address, clustering+"\n"+DeployedAccounts(t)))
	}
	return servers
}

// DeployedAccounts returns those of deploy/nats.conf. A client with no password is
// Annals itself, and AsSender logs in as an app.
func DeployedAccounts(t T) string {
	config, err := os.ReadFile(Root("deploy/nats.conf"))
	require.NoError(t, err)
	_, accounts, found := strings.Cut(string(config), "\naccounts {")
	require.True(t, found)
	return "NATS_PASSWORD: own\nNATS_SENDER_PASSWORD: app\nno_auth_user: annals\naccounts {" + accounts
}

// AsSender is the login of an app under DeployedAccounts. The embedded NATS takes it too.
var AsSender = nats.UserInfo("sender", "app")

// StartNATSWith runs a server from a configuration file.
func StartNATSWith(t T, address, file string, env ...string) *NATS {
	self, err := os.Executable()
	require.NoError(t, err)
	n := &NATS{Start(t, append(env, natsConfigVariable+"="+file), self, "nats"), address, "", file}
	Await(t, "NATS listens", func() bool { return Accepts(address) })
	return n
}

// BuildNATS compiles another version of the server.
func BuildNATS(t T, version string) (binary string) {
	dir := t.TempDir()
	built := RunBinary(t, "go", []string{"GOBIN=" + dir}, "install", "github.com/nats-io/nats-server/v2@v"+version)
	require.Zero(t, built.Code, built.String())
	return filepath.Join(dir, "nats-server")
}

func hostNATSIfChild() {
	file := os.Getenv(natsConfigVariable)
	if file == "" {
		return
	}
	options, err := server.ProcessConfigFile(file)
	if err != nil {
		log.Fatal(err)
	}
	host, err := server.NewServer(options)
	if err != nil {
		log.Fatal(err)
	}
	host.ConfigureLogger()
	host.Start()
	host.WaitForShutdown()
	os.Exit(0)
}

// JetStream connects as any NATS client would.
func JetStream(t T, url string, options ...nats.Option) jetstream.JetStream {
	conn, err := nats.Connect(url, append(options, nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond))...)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	return js
}
