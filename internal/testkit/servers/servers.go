// Package servers gives a package's tests a real ClickHouse and NATS, for what is
// tested without the annals binary.
package servers

import (
	"context"
	"crypto/rand"
	"io"
	"log"
	"log/slog"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/embedded/broker"
	"github.com/annals-io/annals/internal/embedded/engine"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
)

var engineURL string

// Main is the TestMain of a package that calls Database.
func Main(m *testing.M) {
	engine.HostIfChild()
	dir, err := os.MkdirTemp("", "annals-test")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	config := engine.Config{Dir: dir, Password: rand.Text()}
	if config.Library, err = engine.Install(context.Background(), io.Discard); err == nil {
		config.TCPPort, err = engine.FreePort()
	}
	if err != nil {
		panic(err)
	}
	process, err := engine.Start(context.Background(), config)
	if err != nil {
		panic(err)
	}
	defer process.Kill()
	engineURL = config.URL()
	m.Run()
}

// Database returns a new database with the schema.
func Database(t *testing.T) *conn.Shards {
	cluster, err := conn.Open(conn.Config{URL: engineURL + "/test_" + rand.Text()[:10]})
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	require.NoError(t, schema.Migrate(t.Context(), cluster.All()))
	return cluster.All()
}

// Queue returns a new NATS with the stream.
func Queue(t *testing.T) *queue.Queue {
	server, err := broker.Start(broker.Config{Dir: t.TempDir()}, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	q, err := queue.Open(queue.Config{Options: server.Options()})
	require.NoError(t, err)
	t.Cleanup(q.Close)
	require.NoError(t, q.Prepare(t.Context()))
	return q
}
