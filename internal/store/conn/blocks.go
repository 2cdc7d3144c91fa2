package store

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"syscall"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"
	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/jackc/puddle/v2"
)

// blockConn moves events column by column, with no work for each value.
type blockConn struct {
	client *ch.Client
	socket net.Conn
}

func newBlockPool(options *clickhouse.Options) (*puddle.Pool[blockConn], error) {
	return puddle.NewPool(&puddle.Config[blockConn]{
		MaxSize:    maxConnections,
		Destructor: func(conn blockConn) { conn.socket.Close() },
		Constructor: func(ctx context.Context) (conn blockConn, err error) {
			ctx, cancel := context.WithTimeout(ctx, options.DialTimeout)
			defer cancel()
			if options.TLS != nil {
				conn.socket, err = (&tls.Dialer{Config: options.TLS}).DialContext(ctx, "tcp", options.Addr[0])
			} else {
				conn.socket, err = new(net.Dialer).DialContext(ctx, "tcp", options.Addr[0])
			}
			if err != nil {
				return conn, err
			}
			conn.client, err = ch.Connect(ctx, conn.socket, ch.Options{
				Database: options.Auth.Database, User: options.Auth.Username, Password: options.Auth.Password,
				Settings: []ch.Setting{{Key: "low_cardinality_allow_in_native_format", Value: "0"}},
			})
			if err != nil {
				conn.socket.Close()
			}
			return conn, err
		},
	})
}

// do runs a query on a block connection.
func (s *server) do(ctx context.Context, query ch.Query) error {
	conn, err := s.blocks.Acquire(ctx)
	if err != nil {
		return err
	}
	// Only closing it interrupts a connection that stalls inside a block.
	socket := conn.Value().socket
	stop := context.AfterFunc(ctx, func() { socket.Close() })
	err = conn.Value().client.Do(ctx, query)
	if !stop() {
		err = errors.Join(ctx.Err(), err)
	}
	if err != nil || s.blocks.Stat().IdleResources() >= idleConnections {
		conn.Destroy()
	} else {
		conn.Release()
	}
	return err
}

// read runs a query and calls block as each block of result is filled. It
// passes over pooled connections that the server has closed.
func (s *server) read(ctx context.Context, query ch.Query, result proto.Results, block func(rows int) error) error {
	answered := false
	query.Result = result
	query.OnResult = func(_ context.Context, b proto.Block) error {
		if answered = true; b.Rows == 0 {
			return nil
		}
		return block(b.Rows)
	}
	for pooled := s.blocks.Stat().IdleResources(); ; pooled-- {
		err := s.do(ctx, query)
		wasClosed := errors.Is(err, io.EOF) || errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)
		if !wasClosed || answered || pooled == 0 {
			return err
		}
	}
}

// dropIdle closes the pooled connections, which may be dead. A write cannot
// simply be tried again on another, as a read can.
func (s *server) dropIdle() {
	for _, conn := range s.blocks.AcquireAllIdle() {
		conn.Destroy()
	}
}

func microseconds() *proto.ColDateTime64 {
	return new(proto.ColDateTime64).WithPrecision(proto.PrecisionMicro)
}
