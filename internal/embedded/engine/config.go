// Package engine runs a real ClickHouse with no server installed: chDB, the
// engine as a library, in a child process that speaks the usual protocols.
package engine

import (
	"crypto/sha256"
	"fmt"
	"html"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
)

// User is the one account that can log in.
const User = "annals"

// Config says where an engine keeps its data and listens. It listens on
// loopback only.
type Config struct {
	Library  string
	Dir      string
	TCPPort  int
	HTTPPort int // 0 for none
	Password string
	// Cluster, if set, is made of the engines at Shards.
	Cluster string
	Shards  []string
	// Grants, if any, are all that User may do.
	Grants []string
}

// URL is the address to give to --clickhouse-url.
func (c Config) URL() string {
	return (&url.URL{Scheme: "clickhouse", User: url.UserPassword(User, c.Password), Host: c.address()}).String()
}

func (c Config) address() string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(c.TCPPort))
}

// FreePort returns a loopback port that nothing listens on. It leaves a closed
// connection there, so that for a minute the kernel offers the port to nobody else.
func FreePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	client, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		return 0, err
	}
	defer client.Close()
	accepted, err := listener.Accept()
	if err != nil {
		return 0, err
	}
	// The side that closes first is the one that lingers.
	return listener.Addr().(*net.TCPAddr).Port, accepted.Close()
}

// The index cache keeps bloom filters decompressed, which a look-up by id reads whole.
const serverXML = `<clickhouse>
  <path>%s/</path>
  <listen_host>127.0.0.1</listen_host>
  <tcp_port>%d</tcp_port>
  <http_port>%d</http_port>
  <users_config>users.xml</users_config>
  <background_pool_size>%d</background_pool_size>
  <background_merges_mutations_concurrency_ratio>32</background_merges_mutations_concurrency_ratio>
  <background_merges_mutations_scheduling_policy>shortest_task_first</background_merges_mutations_scheduling_policy>
  <index_uncompressed_cache_size>268435456</index_uncompressed_cache_size>
  <backups><allowed_path>/</allowed_path></backups>
  <remote_servers>%s</remote_servers>
</clickhouse>
`

// The boot session must log in as "default" with no password. Allowing that
// account one session, which the boot session uses up, locks everyone else out of it.
const usersXML = `<clickhouse>
  <profiles>
    <default><local_filesystem_read_method>pread</local_filesystem_read_method></default>
    <boot><max_sessions_for_user>1</max_sessions_for_user></boot>
  </profiles>
  <users>
    <default><password/><profile>boot</profile><networks><ip>::/0</ip></networks></default>
    <%[1]s><password_sha256_hex>%[2]x</password_sha256_hex><profile>default</profile><networks><ip>::/0</ip></networks>%[3]s</%[1]s>
  </users>
</clickhouse>
`

// write saves the engine's configuration and returns its path.
func (c Config) write() (string, error) {
	dir, err := filepath.Abs(c.Dir)
	if err != nil {
		return "", err
	}
	users := fmt.Appendf(nil, usersXML, User, sha256.Sum256([]byte(c.Password)), c.grantsXML())
	if err := os.WriteFile(filepath.Join(dir, "users.xml"), users, 0o600); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "config.xml")
	// ClickHouse's own 16 would crowd out inserts and reads on a small machine.
	mergeThreads := max(runtime.NumCPU()/2, 1)
	return path, os.WriteFile(path, fmt.Appendf(nil, serverXML, html.EscapeString(filepath.Join(dir, "store")), c.TCPPort, c.HTTPPort, mergeThreads, c.clusterXML()), 0o600)
}

func (c Config) clusterXML() string {
	if c.Cluster == "" {
		return ""
	}
	var shards strings.Builder
	for _, address := range c.Shards {
		host, port, _ := net.SplitHostPort(html.EscapeString(address))
		fmt.Fprintf(&shards, "<shard><replica><host>%s</host><port>%s</port><user>%s</user><password>%s</password></replica></shard>", host, port, User, html.EscapeString(c.Password))
	}
	return fmt.Sprintf("<%[1]s>%[2]s</%[1]s>", html.EscapeString(c.Cluster), shards.String())
}

func (c Config) grantsXML() string {
	if len(c.Grants) == 0 {
		return ""
	}
	var queries strings.Builder
	for _, grant := range c.Grants {
		fmt.Fprintf(&queries, "<query>GRANT %s</query>", html.EscapeString(grant))
	}
	return "<grants>" + queries.String() + "</grants>"
}
