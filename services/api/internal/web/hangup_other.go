//go:build !unix

package web

import "net"

// peerHasClosed cannot tell here, so a client is missed at the next write.
func peerHasClosed(*net.TCPConn) bool { return false }
