package api

import (
	"context"
	"time"

	"github.com/gofiber/fiber/v2"
)

const (
	probeTime = 2 * time.Second
	// silenceTime outlasts one collector's taking over from another.
	silenceTime = 15 * time.Second
)

func (s *server) healthy(c *fiber.Ctx) error { return c.JSON(fiber.Map{"status": "ok"}) }

// ready says whether an event sent now could be read back.
func (s *server) ready(c *fiber.Ctx) error {
	ctx, cancel := context.WithTimeout(s.ctx, probeTime)
	defer cancel()
	if _, err := s.Queue.Stream(ctx); err != nil {
		return unavailable.f("NATS cannot be reached")
	}
	if _, err := s.Store.Tenants(ctx, "", 1); err != nil {
		return unavailable.f("ClickHouse cannot be reached, or has no schema yet")
	}
	if !s.Queue.Worked(time.Now().Add(-silenceTime)) {
		return unavailable.f("no collector is at work")
	}
	return s.healthy(c)
}
