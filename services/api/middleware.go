package api

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/cors"
	"github.com/gofiber/fiber/v2/middleware/recover"

	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/services/api/internal/web"
)

func checkOrigins(config Config) error {
	for _, origin := range slices.Concat(config.CORSOrigins, config.FrameAncestors) {
		if u, err := url.Parse(origin); err != nil || u.Host == "" || u.Scheme+"://"+u.Host != origin || strings.ContainsAny(origin, "*;,'\"") {
			return fmt.Errorf("%q is not an origin such as https://app.example.com", origin)
		}
	}
	return nil
}

// surround adds what every request goes through. ctx becomes each one's context.
func surround(ctx context.Context, app *fiber.App, config Config, errs *web.Errors) {
	app.Use(func(c *fiber.Ctx) error {
		c.SetUserContext(ctx)
		return observe(c, errs, config.Metrics)
	}, recover.New())
	if len(config.CORSOrigins) > 0 {
		app.Use(cors.New(cors.Config{
			AllowOrigins: strings.Join(config.CORSOrigins, ","), AllowMethods: "GET,POST,PUT,DELETE", MaxAge: 600,
			AllowHeaders: "Authorization,Content-Type,Content-Encoding", ExposeHeaders: "Content-Disposition,Retry-After," + export.SnapshotHeader,
		}))
	}
}

// observe answers the error of a request, and times it.
func observe(c *fiber.Ctx, errs *web.Errors, m *metrics.Metrics) error {
	started := time.Now()
	c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
	c.Set(fiber.HeaderCacheControl, "no-store")
	err := c.Next()
	route := c.Route().Path
	if err != nil {
		if _, unrouted := errors.AsType[*fiber.Error](err); unrouted {
			route = "none"
		}
		err = errs.Answer(c, err)
	}
	web.CloseIfUnread(c)
	m.Requests.WithLabelValues(route, strconv.Itoa(c.Response().StatusCode())).Observe(time.Since(started).Seconds())
	return err
}

// whileReady answers 503 while the queue's events would not reach the database that is read,
// and until the API knows what to mask.
func whileReady(pair *pairing.Watcher, settings *keeper.Keeper, handle fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		if pair.Refusal() != nil {
			return web.Unavailable.Errorf("this API's queue is not feeding its database; /readyz says why")
		}
		if settings.Current() == nil {
			return web.NoSettings
		}
		return handle(c)
	}
}
