package store

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/jackc/puddle/v2"
)

const (
	// Callers bound their own concurrency by tenant. A small pool here would let
	// one tenant's exports hold up the rest.
	maxConnections  = 512
	idleConnections = 32
)

// server is the connections to one ClickHouse server.
type server struct {
	// sql runs statements and reads small results. Events go through blocks.
	sql    driver.Conn
	blocks *puddle.Pool[blockConn]
	// outside has no database chosen, so it works before that exists.
	outside *server
}

func newServer(options clickhouse.Options, address string) (s *server, err error) {
	options.Addr = []string{address}
	s = new(server)
	if s.sql, err = clickhouse.Open(&options); err != nil {
		return nil, err
	}
	if s.blocks, err = newBlockPool(&options); err != nil || options.Auth.Database == "" {
		return s, err
	}
	bare := options
	bare.Auth.Database = ""
	s.outside, err = newServer(bare, address)
	return s, err
}

func (s *server) close() {
	s.sql.Close()
	if s.blocks.Close(); s.outside != nil {
		s.outside.close()
	}
}

// each runs a query, and calls row after scanning each row into fields.
func (s *server) each(ctx context.Context, a *args, sql string, fields []any, row func() error) error {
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
func (s *server) one(ctx context.Context, a *args, sql string, fields ...any) error {
	return s.sql.QueryRow(a.bind(ctx), sql).Scan(fields...)
}

func (s *server) exec(ctx context.Context, a *args, sql string) error {
	return s.sql.Exec(a.bind(ctx), sql)
}
