// Package conn holds the connections to ClickHouse: its shards, the parameters
// of a query, and inserts that end with their lease.
package conn

import (
	"cmp"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/clickhouse/ddl"
)

const (
	defaultDatabase = "audit"
	dialTimeout     = 3 * time.Second
)

// Config says which ClickHouse to use.
type Config struct {
	URL string
	// Cluster names an entry of the server's remote_servers, or is empty.
	Cluster string
}

// Cluster holds the connections to a ClickHouse database, on one server or on several.
type Cluster struct {
	options *clickhouse.Options
	// name is empty for one server.
	name string

	mutex sync.Mutex
	// servers holds every one that was ever used, by address.
	servers map[string]*Server
	// known is the first replica of each shard, as they were last seen.
	known []*Server
}

// Open prepares to use ClickHouse. It does not connect, so that services can
// start in any order.
func Open(config Config) (*Cluster, error) {
	options, err := clickhouse.ParseDSN(config.URL)
	if err != nil || !strings.HasPrefix(config.URL, "clickhouse://") && !strings.HasPrefix(config.URL, "tcp://") {
		// The parser's error may quote the password.
		return nil, errors.New("--clickhouse-url must name the native port, as in clickhouse://user:password@host:9000/audit (add ?secure=true for TLS)")
	}
	if len(options.Addr) > 1 && config.Cluster == "" {
		return nil, errors.New("--clickhouse-url names several hosts, which needs --clickhouse-cluster")
	}
	options.Auth.Database = cmp.Or(options.Auth.Database, defaultDatabase)
	options.DialTimeout = cmp.Or(options.DialTimeout, dialTimeout)
	options.MaxOpenConns, options.MaxIdleConns = maxConnections, idleConnections
	options.ReadTimeout = time.Hour // contexts set the real bounds
	if options.Settings == nil {
		options.Settings = clickhouse.Settings{}
	}
	maps.Copy(options.Settings, pinned)
	c := &Cluster{options: options, name: config.Cluster, servers: map[string]*Server{}}
	if c.name == "" {
		_, err = c.use(options.Addr)
	}
	return c, err
}

// Database returns the name of the database.
func (c *Cluster) Database() string { return c.options.Auth.Database }

// Distributed returns the name under which a table is read on every shard at once.
func (c *Cluster) Distributed(table string) string {
	if c.name == "" {
		return table
	}
	return table + ddl.OnEveryShard
}
