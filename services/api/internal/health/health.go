// Package health is the routes that a load balancer asks.
package health

import (
	"context"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/services/api/internal/web"
)

const (
	probeTimeout = 2 * time.Second
	// maxSilence outlasts one collector's taking over from another.
	maxSilence = 15 * time.Second
)

// Handler looks at the servers and the collectors.
type Handler struct {
	Queue    *queue.Queue
	Registry *registry.Registry
}

// Alive says that the process runs.
func (h Handler) Alive(c *fiber.Ctx) error { return c.JSON(fiber.Map{"status": "ok"}) }

// Ready says whether an event sent now could be read back.
func (h Handler) Ready(c *fiber.Ctx) error {
	ctx, cancel := context.WithTimeout(c.UserContext(), probeTimeout)
	defer cancel()
	if _, err := h.Queue.Stream(ctx); err != nil {
		return web.Unavailable.Errorf("NATS cannot be reached")
	}
	if _, err := h.Registry.List(ctx, "", 1); err != nil {
		return web.Unavailable.Errorf("ClickHouse cannot be reached, or has no schema yet")
	}
	if !h.Queue.AllLanesHeard(time.Now().Add(-maxSilence)) {
		return web.Unavailable.Errorf("no collector is at work")
	}
	return h.Alive(c)
}
