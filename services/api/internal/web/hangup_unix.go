//go:build unix

package web

import (
	"errors"
	"net"
	"syscall"
)

// peerHasClosed looks at the socket without taking anything from it.
func peerHasClosed(socket *net.TCPConn) (closed bool) {
	raw, err := socket.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			n, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
			closed = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
		})
	}
	return closed || err != nil
}
