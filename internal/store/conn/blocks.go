package conn

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/chpool"
	"github.com/ClickHouse/ch-go/proto"
	"github.com/ClickHouse/clickhouse-go/v2"
)

// newBlockPool connects through ch-go, which moves events column by column,
// with no work for each value.
func newBlockPool(options *clickhouse.Options) (*chpool.Pool, error) {
	return chpool.New(context.Background(), chpool.Options{
		MaxConns: maxConnections, MaxConnIdleTime: time.Minute,
		ClientOptions: ch.Options{
			Address: options.Addr[0], TLS: options.TLS, DialTimeout: options.DialTimeout, HandshakeTimeout: options.DialTimeout,
			Database: options.Auth.Database, User: options.Auth.Username, Password: options.Auth.Password,
			Settings: append(asBlockSettings(pinned), ch.Setting{Key: "low_cardinality_allow_in_native_format", Value: "0"}),
		},
	})
}

// acquire passes over pooled connections that the server has closed.
func (s *Server) acquire(ctx context.Context) (*chpool.Client, error) {
	for idle := s.blocks.Stat().IdleResources(); ; idle-- {
		client, err := s.blocks.Acquire(ctx)
		if err != nil {
			return nil, err
		}
		if err = client.Ping(ctx); err == nil {
			return client, nil
		}
		client.Close()
		if idle <= 0 {
			return nil, err
		}
	}
}

// do runs a query on a block connection.
func (s *Server) do(ctx context.Context, query ch.Query) error {
	client, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	// Only closing it interrupts a connection that stalls inside a block.
	stop := context.AfterFunc(ctx, func() { client.Close() })
	err = client.Do(ctx, query)
	switch {
	case !stop():
		return errors.Join(ctx.Err(), err)
	case err != nil:
		client.Close()
	default:
		client.Release()
	}
	return err
}

// Read runs a query, and calls block each time that result has been filled.
func (s *Server) Read(ctx context.Context, query ch.Query, result proto.Results, block func(rows int) error) error {
	query.Result = result
	query.OnResult = func(_ context.Context, b proto.Block) error {
		if b.Rows == 0 {
			return nil
		}
		return block(b.Rows)
	}
	return s.do(ctx, query)
}

// Microseconds returns an empty column of times.
func Microseconds() *proto.ColDateTime64 {
	return new(proto.ColDateTime64).WithPrecision(proto.PrecisionMicro)
}
