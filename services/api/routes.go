package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/export/exporter"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/counting"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/services/api/internal/admin"
	"github.com/annals-io/annals/services/api/internal/health"
	"github.com/annals-io/annals/services/api/internal/read"
	"github.com/annals-io/annals/services/api/internal/send"
	"github.com/annals-io/annals/services/api/internal/web"
)

// route builds the handlers, and gives each its path and the scopes that open it.
func route(app *fiber.App, config Config, proxies web.Proxies, pair *pairing.Watcher, stopping <-chan struct{}) {
	events, records, bodies := store.New(config.Database), registry.New(config.Database), web.NewBodies()
	tenants := registry.NewCache(records, config.Settings.Plans)
	access := read.Access{Tenants: tenants, Plans: config.Settings.Plans, Now: config.Now}

	receipts := send.Receipts{Queue: config.Queue, Store: events, Registry: records, Key: config.Links.KeyFor("receipts")}
	sending := send.Handler{Queue: config.Queue, Receipts: receipts, Bodies: bodies, Floods: &send.Floods{Queue: config.Queue}, Decoder: send.NewDecoder(config.Settings.Intake, tenants, config.Now, config.Metrics), Metrics: config.Metrics}
	logs := read.Logs{
		Access: access, Store: events, Queue: config.Queue, Stats: counting.NewCache(), Now: config.Now, Recorder: read.NewRecorder(config.Recording, config.Queue, proxies, config.Now),
		Runner: read.Runner{Limiter: web.NewTenantLimiter(limits.TenantQueries, "queries"), Slots: &read.Slots{PerShard: config.MaxQueries}, Log: config.Log},
	}
	queries, feed := read.Queries{Logs: logs}, read.Feed{Logs: logs, Arrivals: &read.Arrivals{Store: events, Queue: config.Queue}, Stopping: stopping}
	exports := read.Exports{
		Access: access, Limiter: web.NewTenantLimiter(limits.TenantExports, "exports"), Links: config.Links, Proxies: proxies, Log: config.Log,
		Exporter: &exporter.Exporter{Store: events, Tenants: tenants, Queue: config.Queue, Signer: config.Settings.Signer, Keys: config.Settings.Keys, Now: config.Now},
	}
	operator := admin.Handler{
		Registry: records, Tenants: tenants, Store: events, Queue: config.Queue, Plans: config.Settings.Plans,
		Bodies: bodies, DryRuns: web.NewTenantLimiter(limits.TenantExports, "dry runs"), Proxies: proxies, Now: config.Now,
	}
	probes := health.Handler{Queue: config.Queue, Registry: records, Pairing: pair, Settings: config.Settings}
	settings := admin.Settings{Keeper: config.Settings, Tenants: tenants, Registry: records, Bodies: bodies, Proxies: proxies, RecordIn: config.Recording.PlatformTenant, Now: config.Now}
	with := func(handle func(*web.Request) error, scopes ...auth.Scope) fiber.Handler {
		return whileReady(pair, config.Settings, web.Authenticator{Verifier: config.Verifier}.Require(handle, scopes...))
	}

	app.Post("/audit/events", with(sending.Send, auth.Write))
	app.Get("/audit/receipt", with(receipts.Redeem, auth.Write))

	app.Get("/audit/masking", with(settings.Masking, auth.Write))
	app.Get("/audit/logs", with(queries.List(), auth.Read))
	app.Get("/audit/logs/:id", with(queries.One, auth.Read))
	app.Get("/audit/entity/:type/:id", with(queries.List(read.InPath(filter.EntityType, "type"), read.InPath(filter.EntityID, "id")), auth.Read))
	app.Get("/audit/user/:id", with(queries.List(read.InPath(filter.UserID, "id")), auth.Read))
	app.Get("/audit/auth", with(queries.List(read.AuthEvents), auth.Read))
	app.Get("/audit/stats", with(queries.Count, auth.Read))
	app.Get("/audit/facets", with(queries.Facets, auth.Read))
	app.Get("/audit/feed", with(feed.Poll, auth.Read))
	app.Get("/audit/token", with(read.Token, auth.Read))
	app.Get("/audit/tenant", with(queries.Tenant, auth.Read))

	app.Get("/audit/export", with(exports.Export, auth.Export))
	app.Post("/audit/export/link", with(exports.Link, auth.Export))
	app.Get(read.DownloadPath, whileReady(pair, config.Settings, exports.Download))
	app.Get("/audit/checkpoint", with(queries.Checkpoint, auth.Read, auth.Export))
	app.Get("/audit/keys", func(c *fiber.Ctx) error { return c.JSON(config.Settings.Keys) })

	app.Get("/admin/tenants", with(operator.ListTenants, auth.Admin))
	app.Put("/admin/tenants", with(operator.ChangeTenants, auth.Admin))
	app.Get("/admin/tenants/:id", with(operator.ShowTenant, auth.Admin))
	app.Put("/admin/tenants/:id", with(operator.ChangeTenant, auth.Admin))
	app.Post("/admin/resume", with(operator.ResumePage, auth.Admin))
	app.Post("/admin/tenants/:id/resume", with(operator.ResumeSealing, auth.Admin))
	app.Delete("/admin/tenants/:id", with(operator.DeleteTenant, auth.Erase))
	app.Post("/admin/tenants/:id/erasures", with(operator.Erase, auth.Erase))
	app.Get("/admin/tenants/:id/erasures", with(operator.ListErasures, auth.Erase, auth.Admin))
	app.Get("/admin/tenants/:id/erasures/:erasure", with(operator.ShowErasure, auth.Erase, auth.Admin))
	app.Get("/admin/settings", with(settings.Show, auth.Admin))
	app.Put("/admin/settings", with(settings.Change, auth.Admin))
	app.Get("/admin/rejected", with(operator.ListRejected, auth.Admin))

	app.Get("/healthz", probes.Alive)
	app.Get("/readyz", probes.Ready)
	app.Get("/openapi.json", describe)
	files := viewerFiles(config.FrameAncestors)
	app.Get("/", files)
	app.Get("/viewer/:file", files)
}
