// Package store is everything that Annals asks of ClickHouse, a file for each
// table or kind of question. No SQL is written anywhere else.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/jackc/puddle/v2"

	"github.com/annals-io/annals/internal/event"
)

const (
	defaultDatabase = "audit"
	dialTimeout     = 3 * time.Second
	// Callers bound their own concurrency by tenant. A small pool here would let
	// one tenant's exports hold up the rest.
	maxConnections  = 512
	idleConnections = 32
)

// Store is a ClickHouse database.
type Store struct {
	options *clickhouse.Options
	// sql runs statements and reads small results. Events go in and out through
	// blocks, column by column, with no work per value.
	sql    driver.Conn
	blocks *puddle.Pool[blockConn]
}

// Config says which ClickHouse to use.
type Config struct {
	URL string
}

// Open prepares to use a server. It does not connect, so that services can
// start in any order.
func Open(config Config) (*Store, error) {
	url := config.URL
	options, err := clickhouse.ParseDSN(url)
	if err != nil || !strings.HasPrefix(url, "clickhouse://") && !strings.HasPrefix(url, "tcp://") {
		// The parser's error may quote the password.
		return nil, errors.New("--clickhouse-url must name the native port, as in clickhouse://user:password@host:9000/audit (add ?secure=true for TLS)")
	}
	options.Auth.Database = cmp.Or(options.Auth.Database, defaultDatabase)
	options.DialTimeout = cmp.Or(options.DialTimeout, dialTimeout)
	options.MaxOpenConns, options.MaxIdleConns = maxConnections, idleConnections
	options.ReadTimeout = time.Hour // contexts set the real bounds
	s := &Store{options: options}
	if s.sql, err = clickhouse.Open(options); err != nil {
		return nil, err
	}
	s.blocks, err = newBlockPool(options)
	return s, err
}

// Close releases the connections.
func (s *Store) Close() {
	s.sql.Close()
	s.blocks.Close()
}

// Unreachable reports whether an error came from a failure to connect.
func Unreachable(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}

// Now returns the server's clock.
func (s *Store) Now(ctx context.Context) (now event.Time, err error) {
	err = s.sql.QueryRow(ctx, "SELECT toUnixTimestamp64Micro(now64(6))").Scan((*int64)(&now))
	return now, err
}

// Parts returns how many parts the fullest partition of events has. ClickHouse
// slows inserts down as that grows.
func (s *Store) Parts(ctx context.Context) (parts uint64, err error) {
	err = s.one(ctx, new(args), `SELECT max(n) FROM (SELECT count() AS n FROM system.parts
		WHERE active AND database = currentDatabase() AND table = 'audit_logs' GROUP BY partition_id)`, &parts)
	return parts, err
}

// each runs a query, and calls row after scanning each row into fields.
func (s *Store) each(ctx context.Context, a *args, sql string, fields []any, row func() error) error {
	ctx, cancel := context.WithCancel(ctx)
	rows, err := s.sql.Query(a.bind(ctx), sql)
	if err != nil {
		cancel()
		return err
	}
	defer rows.Close()
	defer cancel() // first, or Close would drain the result
	for rows.Next() {
		if err := rows.Scan(fields...); err != nil {
			return fmt.Errorf("reading a row: %w", err)
		}
		if err := row(); err != nil {
			return err
		}
	}
	return rows.Err()
}

// one runs a query that returns exactly one row.
func (s *Store) one(ctx context.Context, a *args, sql string, fields ...any) error {
	return s.sql.QueryRow(a.bind(ctx), sql).Scan(fields...)
}

func (s *Store) exec(ctx context.Context, a *args, sql string) error {
	return s.sql.Exec(a.bind(ctx), sql)
}
