package engine

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFreePortIsOfferedOnlyOnce(t *testing.T) {
	offered := map[int]bool{}
	var port int
	for range 500 {
		var err error
		port, err = FreePort()
		require.NoError(t, err)
		require.False(t, offered[port], "port %d came twice", port)
		offered[port] = true
	}
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	require.NoError(t, err)
	require.NoError(t, listener.Close())
}
