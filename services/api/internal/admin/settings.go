package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Settings shows and changes the log's plans and masking rules.
type Settings struct {
	Keeper   *keeper.Keeper
	Registry *registry.Registry
	Tenants  *registry.Cache
	Bodies   *web.Bodies
	Proxies  web.Proxies
	// RecordIn is the tenant whose log records a change.
	RecordIn tenant.ID
	Now      func() time.Time
}

type shownSettings struct {
	Revision uint64 `json:"revision"`
	settings.Values
}

// Show answers with the settings.
func (s Settings) Show(r *web.Request) error {
	if err := r.Parsed(); err != nil {
		return err
	}
	current := s.Keeper.Current()
	return r.JSON(shownSettings{current.Number, current.Values})
}

// Masking answers with the masking rules alone, for a sender such as the relay. It also tells one of a tenant that was deleted.
func (s Settings) Masking(r *web.Request) error {
	named := r.Args.Text("tenantId") != ""
	id, err := r.NamedTenant()
	if err = cmp.Or(err, r.Parsed()); err != nil {
		return err
	}
	if named {
		ctx, cancel := r.Within(limits.QueryTime)
		defer cancel()
		record, err := s.Tenants.Current(ctx, id)
		if err != nil {
			return err
		} else if record.Policy.Deleted {
			return web.Deleted(id)
		}
	}
	return r.JSON(s.Keeper.Current().Adding(s.Keeper.Flags))
}

// Change changes the settings that the body names or, in a dry run, says what that would do.
func (s Settings) Change(r *web.Request) error {
	dryRun, current := r.Args.Bool("dryRun", false), s.Keeper.Current()
	values, err := s.parse(r, current.Revision)
	if err != nil {
		return err
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	records, err := s.Registry.List(ctx, "", 0)
	if err != nil {
		return err
	}
	outcome := struct {
		shownSettings
		Changed bool     `json:"changed"`
		Effects []string `json:"effects"`
	}{shownSettings{current.Number, values}, !current.Equal(values), settings.Effects(current.Values, values, records, s.Now())}
	if dryRun || !outcome.Changed {
		return r.JSON(outcome)
	}
	switch err := s.Keeper.Apply(ctx, current.Number, values, settings.Change{
		By: r.Caller.Subject, IP: s.Proxies.ClientAddress(r), UserAgent: event.CutUserAgent(r.Get(fiber.HeaderUserAgent)), At: event.TimeOf(s.Now()), Tenant: s.RecordIn,
	}); {
	case errors.Is(err, keeper.ErrChanged):
		return web.SettingsChanged.Errorf("%v", err)
	case errors.Is(err, keeper.ErrRefused):
		return web.InvalidRequest.Errorf("%v", err)
	case err != nil:
		return web.Unavailable.Errorf("the change may or may not have been stored; see `annals settings show`, and try again").Because(err)
	}
	outcome.Revision++
	return r.JSON(outcome)
}

func (s Settings) parse(r *web.Request, current settings.Revision) (values settings.Values, err error) {
	body, done, err := s.Bodies.Read(r)
	if err != nil {
		return values, err
	}
	defer done()
	if err := r.Parsed(); err != nil {
		return values, err
	}
	var asked struct {
		settings.Named
		Revision uint64 `json:"revision"`
	}
	decoder := json.NewDecoder(io.LimitReader(strings.NewReader(body), 8*limits.SettingsBytes))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&asked); err != nil {
		return values, web.InvalidRequest.Errorf("the body must be a small JSON object with any of plans, defaultPlan, redact, keep, redactPatterns and revision: %v", err)
	}
	if asked.Revision != 0 && asked.Revision != current.Number {
		return values, web.SettingsChanged.Errorf("%v", keeper.ErrChanged)
	}
	if values, err = current.With(asked.Named); err != nil {
		return values, web.InvalidRequest.Errorf("%v", err)
	}
	return values, nil
}
