package guarantee

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/test/harness"
)

// The embedded engine has no port for other replicas, so its replicated tables stay
// read-only. These tests go as far as that allows.

const zooKeeperJar = "/usr/share/java/zookeeper.jar"

// replicas is one shard of three, with a ZooKeeper.
type replicas struct {
	t         *testing.T
	keeper    string
	addresses []string
}

func newReplicas(t *testing.T) replicas {
	harness.SkipUnlessLong(t)
	if _, err := os.Stat(zooKeeperJar); err != nil {
		t.Skip("this needs Debian's zookeeper")
	}
	t.Parallel()
	r := replicas{t, harness.FreeAddress(), []string{harness.FreeAddress(), harness.FreeAddress(), harness.FreeAddress()}}
	host, port, _ := net.SplitHostPort(r.keeper)
	config := fmt.Sprintf("dataDir=%s\nclientPortAddress=%s\nclientPort=%s\nadmin.enableServer=false\n", t.TempDir(), host, port)
	harness.Start(t, nil, "java", "-cp", zooKeeperJar, "org.apache.zookeeper.server.ZooKeeperServerMain", harness.File(t, "zoo.cfg", config))
	harness.Await(t, "ZooKeeper listens", func() bool { return harness.Accepts(r.keeper) })
	return r
}

func hostAndPort(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return "<host>" + host + "</host><port>" + port + "</port>"
}

// start runs a replica with the documented grants, and connects to it.
func (r replicas) start(number int, shardMacro string) harness.SQL {
	var listed strings.Builder
	for _, address := range r.addresses {
		listed.WriteString("<replica>" + hostAndPort(address) + "</replica>")
	}
	_, unused, _ := net.SplitHostPort(harness.FreeAddress())
	harness.StartEngineWith(r.t, r.addresses[number], fmt.Sprintf(`<clickhouse><zookeeper><node>%s</node></zookeeper><interserver_http_port>%s</interserver_http_port>
<macros><shard>%s</shard><replica>r%d</replica></macros><remote_servers><main><shard>%s</shard></main></remote_servers></clickhouse>`,
		hostAndPort(r.keeper), unused, shardMacro, number, &listed), append(documentedGrants(r.t, "cluster", "replicas", "backups"), "--grant=ALL ON audit_copy.*")...)
	return harness.Connect(r.t, strings.TrimSuffix(harness.EngineURL(r.addresses[number]), "audit"))
}

func (r replicas) run(command string, more ...string) harness.Outcome {
	return harness.Run(r.t, nil, append([]string{command, "--clickhouse-url", harness.EngineURL(r.addresses[0]), "--clickhouse-cluster=main"}, more...)...)
}

// create makes every table on one replica, as far as that needs no write.
func create(t *testing.T, sql harness.SQL) {
	layout := ddl.Layout{Database: "audit", Cluster: "main", Replicated: true}
	sql.Exec(t, layout.CreateDatabase())
	migrations := ddl.Ledger + ddl.Heartbeats
	for _, name := range ddl.Migrations() {
		migrations += ddl.Migration(name)
	}
	for _, statement := range layout.Statements(migrations) {
		if strings.Contains(statement, "CREATE TABLE") {
			require.NoError(t, sql.Conn.Exec(t.Context(), strings.Replace(statement, "IF NOT EXISTS ", "IF NOT EXISTS audit.", 1)))
		}
	}
}

const replicatedTables = "SELECT arraySort(groupArray((table, zookeeper_path))) FROM system.replicas WHERE database = 'audit'"

func TestTablesReachANewReplicaWhileAnotherIsDown(t *testing.T) {
	r := newReplicas(t)
	// The one that Annals writes to is the new one.
	fresh, old := r.start(0, "s1"), r.start(1, "s1")
	create(t, old)
	require.Contains(t, old.Value(t, replicatedTables), "('audit_logs','/clickhouse/tables/s1/audit/audit_logs')")
	require.Contains(t, r.run("migrate").Stderr, "readonly mode")
	require.Equal(t, old.Value(t, replicatedTables), fresh.Value(t, replicatedTables))
	require.Regexp(t, "FAIL .* replicas: "+r.addresses[2]+": .*once it is back, run `annals migrate`", r.run("doctor").Stdout)

	late := r.start(2, "s1")
	require.Regexp(t, "FAIL .* replicas: "+r.addresses[2]+" lacks the tables audit_logs, ", r.run("doctor").Stdout)
	require.Contains(t, r.run("migrate").Stderr, "readonly mode")
	require.Equal(t, old.Value(t, replicatedTables), late.Value(t, replicatedTables))
	require.Regexp(t, "FAIL .* replicas: "+r.addresses[2]+" cannot write to audit_logs, ", r.run("doctor").Stdout)
	require.Contains(t, harness.Run(t, nil, "doctor", "--clickhouse-url", harness.EngineURL(r.addresses[0])).Stdout, "is replicated; pass --clickhouse-cluster")
	// Migrating does without a replica that refuses its settings in this way.
	setting := strings.Replace((ddl.Layout{Replicated: true}).Settings()[0], "ALTER TABLE ", "ALTER TABLE audit.", 1)
	require.EqualValues(t, schema.ReadOnlyTable, conn.ErrorCode(late.Conn.Exec(t.Context(), setting)))
}

func TestReplicasThatTheKeeperWouldNotJoinAreRefused(t *testing.T) {
	r := newReplicas(t)
	r.start(0, "s1")
	r.start(1, "s2")
	for _, command := range []string{"migrate", "doctor"} {
		outcome := r.run(command)
		require.Equal(t, 1, outcome.Code)
		require.Contains(t, outcome.String(), r.addresses[1]+` has the macro {shard} = "s2"`)
	}
}

func TestARestoreGivesReplicatedTablesTheirOwnPlaceInTheKeeper(t *testing.T) {
	r := newReplicas(t)
	first := r.start(0, "s1")
	create(t, first)
	place := t.TempDir()
	backup := r.run("backup", place)
	require.Zero(t, backup.Code, backup.String())
	restore := harness.Run(t, nil, "restore", place, "--clickhouse-url", harness.EngineURL(r.addresses[0])+"_copy", "--clickhouse-cluster=main")
	require.Contains(t, restore.Stderr, "readonly mode")
	require.Equal(t, "/clickhouse/tables/s1/audit_copy/schema_migrations",
		first.Value(t, "SELECT zookeeper_path FROM system.replicas WHERE database = 'audit_copy' AND table = 'schema_migrations'"))
}

func TestRowsCountAsStoredOnlyWithTheirQuorum(t *testing.T) {
	r := newReplicas(t)
	create(t, r.start(0, "s1"))
	database, err := conn.Open(conn.Config{URL: harness.EngineURL(r.addresses[0]), Cluster: "main"})
	require.NoError(t, err)
	defer database.Close()
	// The first replica alone is no majority, whatever it shows.
	require.ErrorContains(t, database.All().UnleasedWriter().FenceOldWriters(t.Context()), "shard 1 has no quorum")
}
