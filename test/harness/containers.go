package harness

import (
	"context"
	"os/exec"
	"sync"

	"github.com/stretchr/testify/require"
	"github.com/testcontainers/testcontainers-go"
	tcnats "github.com/testcontainers/testcontainers-go/modules/nats"
	"github.com/testcontainers/testcontainers-go/wait"
)

// These are the images that docker-compose.yml pins.
const (
	clickhouseImage = "clickhouse/clickhouse-server:26.7.2"
	natsImage       = "nats:2.15.3-alpine"
)

var hasDocker = sync.OnceValue(func() bool { return exec.Command("docker", "info").Run() == nil })

func clickhouseContainer(t T) string {
	ctx := context.Background()
	container, err := testcontainers.Run(ctx, clickhouseImage, testcontainers.WithExposedPorts("9000/tcp", "8123/tcp"),
		testcontainers.WithEnv(map[string]string{"CLICKHOUSE_USER": "annals", "CLICKHOUSE_PASSWORD": enginePassword}),
		testcontainers.WithWaitStrategy(wait.ForHTTP("/ping").WithPort("8123/tcp")))
	t.Cleanup(func() { _ = testcontainers.TerminateContainer(container) })
	require.NoError(t, err)
	address, err := container.PortEndpoint(ctx, "9000/tcp", "")
	require.NoError(t, err)
	return EngineURL(address)
}

func natsContainer(t T) string {
	ctx := context.Background()
	container, err := tcnats.Run(ctx, natsImage)
	t.Cleanup(func() { _ = testcontainers.TerminateContainer(container) })
	require.NoError(t, err)
	url, err := container.ConnectionString(ctx)
	require.NoError(t, err)
	return url
}
