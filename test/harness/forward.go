package harness

import (
	"io"
	"net"
)

// Forward passes each connection of a listener to the next of some addresses, until the test ends.
func Forward(t T, front net.Listener, behind ...string) {
	t.Cleanup(func() { front.Close() })
	go func() {
		for turn := 0; ; turn++ {
			client, err := front.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", behind[turn%len(behind)])
			if err != nil {
				client.Close()
				continue
			}
			for _, ends := range [][2]net.Conn{{client, server}, {server, client}} {
				go func() {
					_, _ = io.Copy(ends[0], ends[1])
					ends[0].Close()
				}()
			}
		}
	}()
}
