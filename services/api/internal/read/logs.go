package read

import (
	"context"
	"io"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/counting"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Logs gives a read the events that its token may see. Who may read is settled
// first, so that a refusal waits for nothing.
type Logs struct {
	Access   Access
	Runner   Runner
	Recorder *Recorder
	Store    *store.Store
	Queue    *queue.Queue
	Stats    *counting.Cache
	Now      func() time.Time
}

// ofTenant runs a read of the tenant that a request names.
func (l Logs) ofTenant(r *web.Request, read func(context.Context, store.Log, io.Writer) error) error {
	return l.ofTenantAs(r, viewing, l.Access.Tenants.Current, read)
}

// ofTenantAs looks the tenant up once more when it has its slot, since the wait may have outlasted the record.
func (l Logs) ofTenantAs(r *web.Request, wanted purpose, lookUp func(context.Context, tenant.ID) (tenant.Record, error), read func(context.Context, store.Log, io.Writer) error) error {
	record, err := l.Access.authorise(r, wanted)
	if err == nil {
		err = l.Recorder.ofTenant(r, record)
	}
	if err != nil {
		return err
	}
	only := r.Caller.Only.Filter()
	return l.Runner.run(r, record.ID, record.Shard, func(ctx context.Context, w io.Writer) error {
		record, err := lookUp(ctx, record.ID)
		if err != nil {
			return err
		}
		return read(ctx, l.Store.Events.Log(record, only, l.Now()).Cached(l.Stats, settled(l.Queue.Progress.OfTenant(record.ID))), w)
	})
}

// ofAny also takes tenantId=*. Such reads share one tenant's limits.
func (l Logs) ofAny(r *web.Request, read func(context.Context, store.Reader, io.Writer) error) error {
	if !r.NamesEveryTenant() {
		return l.ofTenant(r, func(ctx context.Context, log store.Log, w io.Writer) error { return read(ctx, log, w) })
	}
	err := r.Parsed()
	if err == nil {
		err = l.Recorder.acrossTenants(r)
	}
	if err != nil {
		return err
	}
	caller := r.Caller
	return l.Runner.run(r, tenant.ID(auth.EveryTenant), l.Store.ShardOfAll(), func(ctx context.Context, w io.Writer) error {
		all, err := l.Store.Events.AllLogs(ctx, caller, l.Now())
		if err != nil {
			return err
		}
		return read(ctx, all, w)
	})
}

// settled returns the position through which a lane is stored, or 0 if no collector
// has said so lately. With none at work, the database may be being replaced.
func settled(lane queue.LaneStatus) position.Position {
	const maxSilence = 5 * time.Second
	if lane.Epoch == 0 || time.Since(lane.At) > maxSilence {
		return 0
	}
	return position.Through(lane.Epoch, lane.Done)
}
