// Package store is everything that Annals asks of ClickHouse, a file for each
// table or kind of question. No SQL is written anywhere else.
package store

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/internal/event"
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

// Store is a ClickHouse database, on one server or on each shard of a cluster.
type Store struct {
	options *clickhouse.Options
	cluster string

	mutex sync.Mutex
	// servers holds every one that was ever used, by address.
	servers map[string]*server
	// known is the shards as they were last seen.
	known []*server
}

// Open prepares to use ClickHouse. It does not connect, so that services can
// start in any order.
func Open(config Config) (*Store, error) {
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
	s := &Store{options: options, cluster: config.Cluster, servers: map[string]*server{}}
	if s.cluster == "" {
		_, err = s.use(options.Addr)
	}
	return s, err
}

// Close releases the connections.
func (s *Store) Close() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, server := range s.servers {
		server.close()
	}
}

// Unreachable reports whether an error came from a failure to connect.
func Unreachable(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}

// Now returns the slowest shard's clock. A time that it has passed, all have.
func (s *Store) Now(ctx context.Context) (event.Time, error) {
	slowest := event.Time(math.MaxInt64)
	err := s.onEachShard(ctx, func(_ int, shard *server) error {
		var now int64
		err := shard.one(ctx, new(args), "SELECT toUnixTimestamp64Micro(now64(6))", &now)
		slowest = min(slowest, event.Time(now))
		return err
	})
	return slowest, err
}

// Parts returns how many parts the fullest partition of events has. ClickHouse
// slows inserts down as that grows.
func (s *Store) Parts(ctx context.Context) (most uint64, err error) {
	err = s.onEachShard(ctx, func(_ int, shard *server) error {
		var parts uint64
		err := shard.one(ctx, new(args), `SELECT max(n) FROM (SELECT count() AS n FROM system.parts
			WHERE active AND database = currentDatabase() AND table = 'audit_logs' GROUP BY partition_id)`, &parts)
		most = max(most, parts)
		return err
	})
	return most, err
}
