package web

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/limits"
)

const (
	// lingerTime lets a client that is still sending read why it was refused.
	lingerTime          = 2 * time.Second
	hangUpCheckInterval = 250 * time.Millisecond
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
}

func (c *guardedConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.hungUp = errors.Is(err, io.EOF)
	return n, err
}

// Write bounds each write, where fasthttp could only bound a whole export.
func (c *guardedConn) Write(data []byte) (int, error) {
	if c.more {
		c.held = append(c.held, data...)
		return len(data), nil
	}
	buffers := net.Buffers{c.held, data}
	err := c.SetWriteDeadline(time.Now().Add(limits.StallTime))
	c.held = c.held[:0]
	if err == nil {
		_, err = buffers.WriteTo(c.tcp)
	}
	if err != nil {
		return 0, err
	}
	return len(data), nil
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
