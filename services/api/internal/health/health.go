// Package health is the routes that a load balancer asks.
package health

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

const (
	probeTimeout = 2 * time.Second
	// maxSilence outlasts one collector's taking over from another.
	maxSilence = 15 * time.Second
	// maxStall is how long a lane may store nothing while messages wait in it.
	maxStall = time.Minute
)

// Handler looks at the servers and the collectors.
type Handler struct {
	Queue    *queue.Queue
	Registry *registry.Registry
	Pairing  *pairing.Watcher
	Settings *keeper.Keeper
}

// Alive says that the process runs.
func (h Handler) Alive(c *fiber.Ctx) error { return c.JSON(fiber.Map{"status": "ok"}) }

// Ready says whether an event sent now could be read back.
func (h Handler) Ready(c *fiber.Ctx) error {
	if err := h.Pairing.Refusal(); err != nil {
		return web.Unavailable.Errorf("%v", err)
	}
	ctx, cancel := context.WithTimeout(c.UserContext(), probeTimeout)
	defer cancel()
	stream, err := h.Queue.Stream(ctx)
	if err != nil {
		return web.Unavailable.Errorf("NATS cannot be reached")
	}
	if _, err := h.Registry.List(ctx, "", 1); err != nil {
		return web.Unavailable.Errorf("ClickHouse cannot be reached, or has no schema yet")
	}
	if h.Settings.Current() == nil {
		return web.NoSettings
	}
	problems := make([]string, stream.Lanes)
	err = queue.EachLane(stream.Lanes, func(lane tenant.Lane) error {
		problem, err := h.problemOf(ctx, stream, lane)
		if problem != "" {
			problems[lane.Number] = fmt.Sprintf("lane %s %s", lane, problem)
		}
		return err
	})
	if err != nil {
		return web.Unavailable.Errorf("NATS cannot be reached")
	}
	problems = slices.DeleteFunc(problems, func(problem string) bool { return problem == "" })
	if len(problems) > 0 {
		return web.Unavailable.Errorf("%s", strings.Join(problems, ". "))
	}
	return h.Alive(c)
}

// problemOf returns why a lane is not storing, or "".
func (h Handler) problemOf(ctx context.Context, stream queue.Stream, lane tenant.Lane) (string, error) {
	lease, err := h.Queue.State.Lease(ctx, lane)
	if err != nil {
		return "", err
	}
	if time.Since(h.Queue.Progress.Of(lane).At) > maxSilence {
		return "is not being worked: " + cmp.Or(lease.Trouble, "no collector is at work"), nil
	}
	if lease.Stream != stream.ID {
		lease = queue.Lease{}
	}
	waiting, err := stream.Next(ctx, lane, lease.Done)
	if stalled := min(waiting.Age(), time.Since(lease.AdvancedAt)); err == nil && stalled > maxStall {
		return fmt.Sprintf("has had messages waiting and stored none for %s: %s", stalled.Round(time.Second), cmp.Or(lease.Trouble, "its collector is waiting for ClickHouse")), nil
	}
	return "", err
}
