package conn

import (
	"context"
	"fmt"
	"slices"

	"github.com/ClickHouse/ch-go/chpool"
	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/annals-io/annals/internal/event"
)

const (
	// Callers bound their own concurrency by tenant. A small pool here would let
	// one tenant's exports hold up the rest.
	maxConnections  = 512
	idleConnections = 32
)

// Server is the connections to one ClickHouse server.
type Server struct {
	Address string
	options clickhouse.Options
	// sql runs statements and reads small results. Events go through blocks.
	sql    driver.Conn
	blocks *chpool.Pool
	// Outside has no database chosen, so it works before that exists.
	Outside *Server
}

func newServer(options clickhouse.Options, address string) (s *Server, err error) {
	options.Addr = []string{address}
	s = &Server{Address: address, options: options}
	if s.sql, err = clickhouse.Open(&options); err != nil {
		return nil, err
	}
	if s.blocks, err = newBlockPool(&options); err != nil || options.Auth.Database == "" {
		return s, err
	}
	bare := options
	bare.Auth.Database = ""
	s.Outside, err = newServer(bare, address)
	return s, err
}

func (s *Server) close() {
	s.sql.Close()
	s.blocks.Close()
	if s.Outside != nil {
		s.Outside.close()
	}
}

// Database returns the name of the one that its queries use.
func (s *Server) Database() string { return s.options.Auth.Database }

// Each runs a query, and calls row after scanning each row into fields.
func (s *Server) Each(ctx context.Context, a *Args, sql string, fields []any, row func() error) error {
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

// One runs a query that returns exactly one row.
func (s *Server) One(ctx context.Context, a *Args, sql string, fields ...any) error {
	return s.sql.QueryRow(a.bind(ctx), sql).Scan(fields...)
}

// Exec runs a statement that returns no rows.
func (s *Server) Exec(ctx context.Context, a *Args, sql string) error {
	return s.sql.Exec(a.bind(ctx), sql)
}

// Run runs statements that take no parameters, in order.
func (s *Server) Run(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if err := s.sql.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// Now returns the server's time.
func (s *Server) Now(ctx context.Context) (now event.Time, err error) {
	err = s.Outside.One(ctx, new(Args), "SELECT toUnixTimestamp64Micro(now64(6))", (*int64)(&now))
	return now, err
}

// Ping fails if the server does not answer in the time that connecting may take.
func (s *Server) Ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.options.DialTimeout)
	defer cancel()
	if _, err := s.Now(ctx); err != nil {
		return fmt.Errorf("%s: %w", s.Address, err)
	}
	return nil
}

// Identities connects anew several times, and returns each server that it has met.
func (s *Server) Identities(ctx context.Context) (met []string, err error) {
	const connections = 8
	for range connections {
		options := s.Outside.options
		fresh, err := clickhouse.Open(&options)
		if err != nil {
			return nil, err
		}
		// They all stay open, so that a balancer which counts connections moves on too.
		defer fresh.Close()
		var identity string
		if err := fresh.QueryRow(ctx, "SELECT concat(hostName(), ':', toString(tcpPort()), ' ', toString(serverUUID()))").Scan(&identity); err != nil {
			return nil, err
		}
		if !slices.Contains(met, identity) {
			met = append(met, identity)
		}
	}
	return met, nil
}
