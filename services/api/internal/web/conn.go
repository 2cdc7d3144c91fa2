package web

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/limits"
)

const (
	// lingerTime lets a client that is still sending read why it was refused.
	lingerTime          = 2 * time.Second
	hangUpCheckInterval = 250 * time.Millisecond
	// writeRetryInterval is how often a blocked write looks for room. The kernel
	// itself reports none until a third of its buffer, which is megabytes, is free.
	writeRetryInterval = 2 * time.Second
)

// Listener must give the connections of every Request.
type Listener struct{ *net.TCPListener }

func (l Listener) Accept() (net.Conn, error) {
	tcp, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return &guardedConn{Conn: tcp, tcp: tcp}, nil
}

// guardedConn keeps a client that stalls or leaves from holding anything up.
type guardedConn struct {
	net.Conn
	tcp *net.TCPConn
	// closing is set by the first Close.
	closing atomic.Bool
	// hungUp is set if the last read found the client gone.
	hungUp bool
	// more is set while another write is sure to follow at once. Until then bytes
	// are held, since fasthttp would make a system call for each 4 KiB of an export.
	more bool
	held []byte
	// stallTime, if set, takes the place of limits.StallTime until the next request. stalled says that it ran out.
	stallTime time.Duration
	stalled   bool
}

var errStalled = errors.New("the client has stopped reading")

func (c *guardedConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.hungUp, c.stallTime = errors.Is(err, io.EOF), 0
	return n, err
}

// Write bounds the time without progress, where fasthttp could only bound a whole export.
func (c *guardedConn) Write(data []byte) (int, error) {
	if c.more {
		c.held = append(c.held, data...)
		return len(data), nil
	}
	buffers := net.Buffers{c.held, data}
	c.held = c.held[:0]
	for progressAt := time.Now(); !c.stalled; c.stalled = time.Since(progressAt) > cmp.Or(c.stallTime, limits.StallTime) {
		if err := c.SetWriteDeadline(time.Now().Add(writeRetryInterval)); err != nil {
			return 0, err
		}
		switch written, err := buffers.WriteTo(c.tcp); {
		case err == nil:
			return len(data), nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return 0, err
		case written > 0:
			progressAt = time.Now()
		}
	}
	return 0, errStalled
}

// Close goes on reading for a moment. Closing a socket with unread bytes resets
// it, which can destroy the answer on its way.
func (c *guardedConn) Close() error {
	if c.closing.Swap(true) {
		return nil
	}
	go func() {
		defer c.Conn.Close()
		if c.tcp.CloseWrite() == nil && c.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
			_, _ = io.Copy(io.Discard, c.Conn)
		}
	}()
	return nil
}

func (r *Request) client() *guardedConn { return r.Context().Conn().(*guardedConn) }

// UntilHangUp returns a context that ends when the client leaves. A failed write
// would tell too, but a query may find nothing to write for a long time.
func (r *Request) UntilHangUp() (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(r.UserContext())
	go func(socket *net.TCPConn) {
		defer cancel()
		for ticks := time.Tick(hangUpCheckInterval); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			if peerHasClosed(socket) {
				return
			}
		}
	}(r.client().tcp)
	return ctx, cancel
}
