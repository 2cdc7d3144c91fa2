package relay

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/event"
	annals "github.com/annals-io/annals/sdk/go"
)

const sweepInterval = time.Minute

// keepSweeping deletes the refused events of tenants that have since been deleted.
func (r Relay) keepSweeping(ctx context.Context) error {
	report := rate.Sometimes{Interval: time.Hour}
	for {
		if err := r.sweep(ctx); err != nil && ctx.Err() == nil {
			report.Do(func() { r.Log.Warn("annals.refused could not be cleared of deleted tenants", "error", err) })
		}
		if err := sleep(ctx, sweepInterval); err != nil {
			return err
		}
	}
}

func (r Relay) sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, usualPassTime)
	defer cancel()
	tenants, err := r.Outbox.RefusedTenants(ctx)
	for _, id := range tenants {
		asked := r.Annals.Call(ctx, annals.Request{Path: "/audit/masking", Query: url.Values{"tenantId": {id}}}, new(any))
		if refusal, refused := errors.AsType[*annals.Error](asked); refused && refusal.Code == event.CodeTenantDeleted {
			err = cmp.Or(err, r.Outbox.DropRefused(ctx, id))
		}
	}
	return err
}
