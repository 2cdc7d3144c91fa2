package guarantee

import (
	"bytes"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/test/harness"
)

// stallOnce forwards connections to a server. After arm is called, the next connection
// on which the client sends a text gets no further bytes through, either way.
func stallOnce(t *testing.T, server, text string) (address string, arm func() (stalled func() bool)) {
	front, err := net.Listen("tcp", harness.FreeAddress())
	require.NoError(t, err)
	var armed atomic.Bool
	harness.Forward(t, stallingListener{front, []byte(text), &armed, t.Context().Done()}, server)
	return front.Addr().String(), func() func() bool {
		armed.Store(true)
		return func() bool { return !armed.Load() }
	}
}

type stallingListener struct {
	net.Listener
	text  []byte
	armed *atomic.Bool
	end   <-chan struct{}
}

func (l stallingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return stallingConn{conn, l}, err
}

type stallingConn struct {
	net.Conn
	listener stallingListener
}

func (c stallingConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	if bytes.Contains(data[:n], c.listener.text) && c.listener.armed.Swap(false) {
		<-c.listener.end
	}
	return n, err
}

func TestAStalledInsertOfSealsEndsAndTheLanesGoOn(t *testing.T) {
	t.Parallel()
	database, err := url.Parse(harness.NewDatabase(t))
	require.NoError(t, err)
	var arm func() func() bool
	database.Host, arm = stallOnce(t, database.Host, "INSERT INTO seals")
	a := harness.ServeOn(t, database.String())
	stalled := arm()
	a.As(t, "acme").Send(`{"id":"first","action":"x"}`)
	harness.Await(t, "the seal stalls", stalled)
	for _, name := range []string{"acme", "globex", "initech"} {
		a.As(t, name).Do("POST", "/audit/events", `{"id":"second","action":"x"}`).Expect(t, 202)
	}
	for _, name := range []string{"acme", "globex", "initech"} {
		harness.Await(t, "the lane goes on", func() bool { return slices.Contains(a.As(t, name).IDs("/audit/logs"), "second") })
		a.Verify(t, name)
	}
	require.Contains(t, a.Log(), "inserting into seals: context deadline exceeded")
}

func TestReadsOfAHealthyShardDoNotWaitBehindThoseOfAFrozenOne(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.Shape{Shards: 2, NATSNodes: 1, Collectors: 1})
	var onShard [2][]string
	var events []string
	for n := range 80 {
		id := tenant.ID(fmt.Sprint("t", n))
		onShard[id.Home(2)], events = append(onShard[id.Home(2)], string(id)), append(events, fmt.Sprintf(`{"id":"e","action":"x","tenantId":%q}`, id))
	}
	c.Platform(t).Send(events...)
	healthy, frozen := c.As(t, onShard[1][0]), onShard[0]
	// The reads of tenants that the API has just looked up wait in their query, and the others in that look-up.
	for _, name := range frozen[:6] {
		c.As(t, name).Get("/audit/tenant")
	}
	c.Engines[0].Signal(syscall.SIGSTOP)
	var sent, answered atomic.Int64
	for _, name := range frozen {
		go func() {
			sent.Add(1)
			c.As(t, name).Try("GET", "/audit/stats", "")
			answered.Add(1)
		}()
	}
	harness.Await(t, "the reads are sent", func() bool { return int(sent.Load()) == len(frozen) })
	for _, path := range []string{"/audit/logs", "/audit/logs", "/audit/feed", "/audit/logs?search=x"} {
		require.Equal(t, []string{"e"}, healthy.Get(path).Texts("items.#.id"), path)
	}
	require.Less(t, int(answered.Load()), len(frozen)/4, "the healthy shard's reads were answered after the others had given up")
}

func TestAFailureThatComesBackIsLoggedAgain(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	acme, sql := a.As(t, "acme"), a.SQL(t)
	acme.Send(`{"action":"x"}`)
	a.AwaitSealed(t, "acme")
	for round := range 2 {
		sql.Exec(t, "ALTER TABLE audit_logs ADD CONSTRAINT closed CHECK action != 'x'")
		acme.Do("POST", "/audit/events", `{"id":"e`+fmt.Sprint(round)+`","action":"x"}`).Expect(t, 202)
		harness.Await(t, "the failure is logged", func() bool { return strings.Count(a.Log(), "the lane is interrupted") > round })
		sql.Exec(t, "ALTER TABLE audit_logs DROP CONSTRAINT closed")
		acme.Send(`{"action":"x"}`)
		a.AwaitSealed(t, "acme")
	}
}
