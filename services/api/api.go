// Package api is the HTTP service. It publishes what is sent and reads what is
// stored, and keeps no state of its own.
package api

import (
	"context"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"
	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
)

// shutdownTime is how long running requests may take once the API is told to stop.
const shutdownTime = 10 * time.Second

// Config is what the API needs.
type Config struct {
	Queue    *queue.Queue
	Store    *store.Store
	Plans    tenant.Plans
	Intake   event.Intake
	Verifier *auth.Verifier
	Links    auth.Links

	// Signer is nil for an API that cannot give evidence.
	Signer *seal.Signer
	Keys   seal.Keyring

	CORSOrigins    []string
	FrameAncestors []string

	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Metrics
}

type server struct {
	Config
	// ctx ends when running requests have had their time.
	ctx      context.Context
	registry registry
	decoders sync.Pool
	parsing  chan struct{}
	// outages keeps one outage from filling the log.
	outages rate.Sometimes

	queries, exports, uploads *turns
	bodyMemory                *turns
}

// Serve answers requests until stop ends, and then finishes those that are running.
func Serve(stop context.Context, config Config, listener *net.TCPListener) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	s := &server{
		Config: config, ctx: ctx, outages: rate.Sometimes{Interval: time.Second},
		registry:   registry{store: config.Store, plans: config.Plans},
		decoders:   sync.Pool{New: func() any { return config.Intake.Decoder() }},
		parsing:    make(chan struct{}, runtime.GOMAXPROCS(0)+2),
		queries:    newTurns(limits.TenantQueries, "queries"),
		exports:    newTurns(limits.TenantExports, "exports"),
		uploads:    newTurns(limits.TenantBodyMemory, "large uploads"),
		bodyMemory: newTurns(limits.BodyMemory, "large uploads"),
	}
	app := fiber.New(fiber.Config{
		DisableStartupMessage: true, CaseSensitive: true, ErrorHandler: s.answerError,
		ReadBufferSize: limits.HeaderBytes, ReadTimeout: limits.StallTime, IdleTimeout: limits.IdleTime,
		// A body is read only once its token is checked, and only up to the limit.
		StreamRequestBody: true, DisablePreParseMultipartForm: true, BodyLimit: limits.BodyBytes,
	})
	if err := s.route(app); err != nil {
		return err
	}
	failed := make(chan error, 1)
	go func() { failed <- app.Listener(guardedListener{listener}) }()
	select {
	case err := <-failed:
		return err
	case <-stop.Done():
		_ = app.ShutdownWithTimeout(shutdownTime) // what is left is cut off
		listener.Close()
		return nil
	}
}
