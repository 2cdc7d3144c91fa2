// Package conn holds the connections to ClickHouse: its shards, the parameters
// of a query, and inserts that end with their lease.
package conn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/event"
)

const (
	defaultDatabase = "audit"
	dialTimeout     = 3 * time.Second
)

// ErrUnusable marks a failure that waiting will not mend.
var ErrUnusable = errors.New("this ClickHouse cannot be used")

// Config says which ClickHouse to use.
type Config struct {
	URL string
	// Cluster names an entry of the server's remote_servers, or is empty.
	Cluster string
}

// Cluster is a ClickHouse database, on one server or on each shard of a cluster.
type Cluster struct {
	options *clickhouse.Options
	// name is empty for one server.
	name string

	mutex sync.Mutex
	// servers holds every one that was ever used, by address.
	servers map[string]*Server
	// known is the shards as they were last seen.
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

// Close releases the connections.
func (c *Cluster) Close() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, server := range c.servers {
		server.close()
	}
}

// Refusal returns the number of an error that ClickHouse answered with, or 0.
func Refusal(err error) int {
	if exception, ok := errors.AsType[*clickhouse.Exception](err); ok {
		return int(exception.Code)
	}
	if exception, ok := ch.AsException(err); ok {
		return int(exception.Code)
	}
	return 0
}

// Now returns the slowest shard's clock. A time that it has passed, all have.
func (c *Cluster) Now(ctx context.Context) (event.Time, error) {
	slowest := event.Time(math.MaxInt64)
	err := c.OnEachShard(ctx, func(_ int, shard *Server) error {
		var now int64
		err := shard.One(ctx, new(Args), "SELECT toUnixTimestamp64Micro(now64(6))", &now)
		slowest = min(slowest, event.Time(now))
		return err
	})
	return slowest, err
}

// Layout replicates tables wherever a cluster has a Keeper to do it with.
func (c *Cluster) Layout(ctx context.Context, shard *Server) (ddl.Layout, error) {
	layout := ddl.Layout{Database: c.options.Auth.Database, Cluster: c.name}
	if c.name == "" {
		return layout, nil
	}
	var a Args
	var hasReplicas bool
	err := shard.Outside.One(ctx, &a, "SELECT toBool(assumeNotNull((SELECT count() FROM system.tables WHERE database = 'system' AND name = 'zookeeper')) > 0), "+
		"toBool(max(replica_num) > 1) FROM system.clusters WHERE cluster = "+a.Text(c.name), &layout.Replicated, &hasReplicas)
	if err == nil && hasReplicas && !layout.Replicated {
		err = fmt.Errorf("%w: cluster %q has replicas, and no Keeper to keep them alike", ErrUnusable, c.name)
	}
	return layout, err
}

// Database returns the name of the database.
func (c *Cluster) Database() string { return c.options.Auth.Database }
