package store

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"
)

// do runs a query on a block connection.
func (s *Store) do(ctx context.Context, query ch.Query) error {
	conn, err := s.blocks.Acquire(ctx)
	if err != nil {
		return err
	}
	defer conn.Release()
	// Only closing it interrupts a connection that stalls inside a block.
	closed := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		conn.Close()
		close(closed)
	})
	err = conn.Do(ctx, query)
	if !stop() {
		<-closed
		return errors.Join(ctx.Err(), err)
	}
	if err != nil {
		conn.Close()
	}
	return err
}

// read runs a query and calls block as each block of result is filled. It
// passes over pooled connections that a restart of the server has closed.
func (s *Store) read(ctx context.Context, query ch.Query, result proto.Results, block func(rows int) error) error {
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

// dropClosed clears the pool of connections that the server has closed. A write
// cannot simply be tried again, as a read can.
func (s *Store) dropClosed(ctx context.Context) error {
	one := proto.Results{{Name: "one", Data: new(proto.ColUInt8)}}
	return s.read(ctx, ch.Query{Body: "SELECT 1 AS one"}, one, func(int) error { return nil })
}

func microseconds() *proto.ColDateTime64 {
	return new(proto.ColDateTime64).WithPrecision(proto.PrecisionMicro)
}
