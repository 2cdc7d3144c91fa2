// Package conn holds the connections to ClickHouse: its shards, the parameters
// of a query, and inserts that end with their lease.
package conn

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"strings"
	"time"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/clickhouse-go/v2"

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
// It may stand for only some of the shards.
type Cluster struct {
	*topology
	// fixed is the shards as they were when chosen was. Both are nil for the whole cluster.
	fixed  []*Server
	chosen []int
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
	c := &Cluster{topology: &topology{options: options, name: config.Cluster, servers: map[string]*Server{}}}
	if c.name == "" {
		_, err = c.use(options.Addr)
	}
	return c, err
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

// UnlessMissing returns an error, unless that says that a table or its database does not exist.
func UnlessMissing(err error) error {
	const unknownTable, unknownDatabase = 60, 81
	if code := Refusal(err); code == unknownTable || code == unknownDatabase {
		return nil
	}
	return err
}

// Now returns the slowest shard's clock. A time that it has passed, all have.
func (c *Cluster) Now(ctx context.Context) (event.Time, error) {
	slowest := event.Time(math.MaxInt64)
	err := c.OnEachShard(ctx, func(_ int, shard *Server) error {
		now, err := shard.Now(ctx)
		slowest = min(slowest, now)
		return err
	})
	return slowest, err
}

// Database returns the name of the database.
func (c *Cluster) Database() string { return c.options.Auth.Database }
