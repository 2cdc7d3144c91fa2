// Package api is the HTTP service. It publishes what is sent and reads what is
// stored, and keeps no state of its own.
package api

import (
	"context"
	"log/slog"
	"net"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/services/api/internal/read"
	"github.com/annals-io/annals/services/api/internal/web"
)

// shutdownTime is how long running requests may take once the API is told to stop.
const shutdownTime = 10 * time.Second

// Recording says whose reads are recorded.
type Recording = read.Recording

// Config is what the API needs.
type Config struct {
	Queue    *queue.Queue
	Database *conn.Shards
	// Settings also has the keys. An API with no Signer cannot give evidence.
	Settings *keeper.Keeper
	Verifier *auth.Verifier
	Links    auth.Links

	CORSOrigins    []string
	FrameAncestors []string
	TrustedProxies []string
	// MaxQueries is how many reads run at once.
	MaxQueries int
	Recording  Recording

	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Metrics
}

// Serve answers requests until stop ends, and then finishes those that are running.
func Serve(stop context.Context, config Config, listener *net.TCPListener) error {
	// ctx ends when running requests have had their time.
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	errs := web.NewErrors(config.Log)
	app := fiber.New(fiber.Config{
		DisableStartupMessage: true, CaseSensitive: true, ErrorHandler: errs.Answer,
		ReadBufferSize: limits.HeaderBytes, ReadTimeout: limits.StallTime, IdleTimeout: limits.IdleTime,
		// A body is read only once its token is checked, and only up to the limit.
		StreamRequestBody: true, DisablePreParseMultipartForm: true, BodyLimit: limits.BodyBytes,
	})
	if err := checkOrigins(config); err != nil {
		return err
	}
	proxies, err := web.ParseProxies(config.TrustedProxies)
	if err != nil {
		return err
	}
	surround(ctx, app, config, errs)
	route(app, config, proxies, pairing.Watch(ctx, config.Queue, config.Database), stop.Done())
	failed := make(chan error, 1)
	go func() { failed <- app.Listener(web.Listener{TCPListener: listener}) }()
	select {
	case err := <-failed:
		return err
	case <-stop.Done():
		_ = app.ShutdownWithTimeout(shutdownTime) // what is left is cut off
		listener.Close()
		return nil
	}
}
