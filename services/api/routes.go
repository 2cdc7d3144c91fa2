package api

import (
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

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/query/filter"
)

func (s *server) route(app *fiber.App) error {
	for _, origin := range slices.Concat(s.CORSOrigins, s.FrameAncestors) {
		if u, err := url.Parse(origin); err != nil || u.Host == "" || u.Scheme+"://"+u.Host != origin || strings.ContainsAny(origin, "*;,'\"") {
			return fmt.Errorf("%q is not an origin such as https://app.example.com", origin)
		}
	}
	app.Use(s.observe, recover.New())
	if len(s.CORSOrigins) > 0 {
		app.Use(cors.New(cors.Config{
			AllowOrigins: strings.Join(s.CORSOrigins, ","), AllowMethods: "GET,POST,PUT", MaxAge: 600,
			AllowHeaders: "Authorization,Content-Type,Content-Encoding", ExposeHeaders: "Content-Disposition,Retry-After",
		}))
	}

	app.Post("/audit/events", s.with(s.send, auth.Write))

	app.Get("/audit/logs", s.with(s.list(), auth.Read))
	app.Get("/audit/logs/:id", s.with(s.one, auth.Read))
	app.Get("/audit/entity/:type/:id", s.with(s.list(inPath(filter.EntityType, "type"), inPath(filter.EntityID, "id")), auth.Read))
	app.Get("/audit/user/:id", s.with(s.list(inPath(filter.UserID, "id")), auth.Read))
	app.Get("/audit/auth", s.with(s.list(authEvents), auth.Read))
	app.Get("/audit/stats", s.with(s.stats, auth.Read))
	app.Get("/audit/tenant", s.with(s.ownTenant, auth.Read))

	app.Get("/audit/export", s.with(s.export, auth.Export))
	app.Post("/audit/export/link", s.with(s.exportLink, auth.Export))
	app.Get(downloadPath, s.download)
	app.Get("/audit/checkpoint", s.with(s.checkpoint, auth.Read, auth.Export))
	app.Get("/audit/keys", s.keys)

	app.Get("/admin/tenants", s.with(s.listTenants, auth.Admin))
	app.Get("/admin/tenants/:id", s.with(s.showTenant, auth.Admin))
	app.Put("/admin/tenants/:id", s.with(s.changeTenant, auth.Admin))
	app.Post("/admin/tenants/:id/resume", s.with(s.resumeSealing, auth.Admin))
	app.Get("/admin/rejected", s.with(s.listRejected, auth.Admin))

	app.Get("/healthz", s.healthy)
	app.Get("/readyz", s.ready)
	app.Get("/openapi.json", describe)
	files := s.viewerFiles()
	app.Get("/", files)
	app.Get("/viewer/:file", files)
	return nil
}

// observe surrounds every request.
func (s *server) observe(c *fiber.Ctx) error {
	started := time.Now()
	c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
	c.Set(fiber.HeaderCacheControl, "no-store")
	err := c.Next()
	route := c.Route().Path
	if err != nil {
		if _, unrouted := errors.AsType[*fiber.Error](err); unrouted {
			route = "none"
		}
		err = s.answerError(c, err)
	}
	closeIfUnread(c)
	s.Metrics.Requests.WithLabelValues(route, strconv.Itoa(c.Response().StatusCode())).Observe(time.Since(started).Seconds())
	return err
}
