// Package exporter runs an export: it records it in the tenant's log, and then
// writes the events in one of the formats. It knows nothing of HTTP.
package exporter

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// maxRecordWait is how long an export waits for its own record to become
// readable, and with it every event of the tenant that was accepted earlier.
const maxRecordWait = 5 * time.Second

// ErrUnrecorded marks an export that did not start, as the queue refused its record.
var ErrUnrecorded = errors.New("the export could not be recorded")

// ErrBacklog is for a tenant that may exist only in the queue so far.
var ErrBacklog = errors.New("the tenant has no events yet, but some may be waiting in the queue; try again")

// ErrNoTenant is for an id that may be mistyped.
var ErrNoTenant = errors.New("has no events and no seals; check its id, which `annals tenant list` shows")

// Exporter starts exports.
type Exporter struct {
	Store   *store.Store
	Tenants *registry.Cache
	Queue   *queue.Queue
	// Signer is nil where there can be no evidence.
	Signer *seal.Signer
	Keys   seal.Keyring
	Now    func() time.Time
}

// Request is an export that its caller may have.
type Request struct {
	export.Options
	Gzip   bool
	Tenant tenant.ID
	// NeedsTenant is set if the caller has named the tenant, and so may have mistyped it.
	NeedsTenant bool
	Filter      filter.Filter
	// Only is the filter of the caller's token.
	Only auth.Restriction
	// Parameters are the filters as they were given. They, and who asked, are recorded.
	Parameters        map[string][]string
	By, IP, UserAgent string

	// CoverDays widens the dates of evidence to whole UTC days.
	CoverDays bool
	// Resume, if set, is the snapshot of an earlier export, and Skip how many of its events to leave out.
	Resume *Snapshot
	Skip   uint64
}

// FileName returns a name to save an export under.
func (x *Exporter) FileName(r Request) string {
	// A tenant id may hold a colon, which a file name may not.
	return fmt.Sprintf("audit-%s-%s%s", strings.ReplaceAll(string(r.Tenant), ":", "_"), x.Now().UTC().Format("20060102T150405Z"), r.Format.Extension())
}

// Start returns once the export's record is fsynced in the queue. A tenant that does not exist
// gets ErrNoTenant if the request says so. Else its export is empty, and has no record, which would create it.
func (x *Exporter) Start(ctx context.Context, r Request) (job *Job, err error) {
	job = &Job{Request: r, exporter: x}
	if job.record, err = x.find(ctx, r.Tenant); err != nil {
		return nil, err
	}
	// A seal that is read first cannot cover the export's own record.
	if r.Format == export.Evidence {
		if job.proof, err = x.takeProof(ctx, r); err != nil {
			return nil, err
		}
	}
	if r.Resume != nil {
		job.snapshot = *r.Resume
	}
	if !job.record.Registered() && job.proof.latest.Number == 0 {
		return job, job.absent()
	}
	recordID, settled, err := x.record(ctx, r, job.record.Policy.Deleted)
	if err != nil {
		return nil, err
	}
	if job.record, err = x.Tenants.Current(ctx, r.Tenant); err != nil {
		return nil, err
	}
	job.recorded = true
	if r.Resume == nil {
		err = job.takeSnapshot(ctx, recordID, settled)
	}
	return job, err
}

// Check returns the error that Start would for a tenant that does not exist.
func (x *Exporter) Check(ctx context.Context, r Request) error {
	record, err := x.find(ctx, r.Tenant)
	if err != nil || record.Registered() {
		return err
	}
	return r.absent()
}

func (r Request) absent() error {
	if !r.NeedsTenant {
		return nil
	}
	return fmt.Errorf("tenant %s %w", r.Tenant, ErrNoTenant)
}

// find looks again for a tenant that has no entry, since its first events may be in the queue.
func (x *Exporter) find(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	record, err := x.Tenants.Current(ctx, id)
	if err != nil || record.Registered() {
		return record, err
	}
	waiting, cancel := context.WithTimeout(ctx, maxRecordWait)
	defer cancel()
	if err := x.Queue.Progress.CatchUp(waiting, id); err != nil {
		return record, ErrBacklog
	}
	return x.Tenants.Read(ctx, id)
}

// record returns the id of the export's own event. If that could be read in time,
// it also returns a position through which all the tenant's events can.
func (x *Exporter) record(ctx context.Context, r Request, deleted bool) (id uuid.UUID, settled position.Position, err error) {
	fields := map[string]any{"action": event.ActionExport, "userId": r.By, "ip": r.IP, "userAgent": r.UserAgent, "format": r.Format, "filters": r.Parameters}
	if r.Only.IsSet() {
		fields["tokenFilter"] = r.Only
	}
	if r.Resume != nil {
		fields["resumedAfter"] = r.Skip
	}
	if r.CoverDays {
		fields["cover"] = "days"
	}
	in := r.Tenant
	if deleted {
		in, fields["entityType"], fields["entityId"] = tenant.Platform, "tenant", r.Tenant
	}
	text, receipt, err := x.Queue.Publisher.PublishOwn(in, fields, event.TimeOf(x.Now()))
	if err != nil {
		return id, 0, fmt.Errorf("%w: %w", ErrUnrecorded, err)
	}
	ctx, cancel := context.WithTimeout(ctx, maxRecordWait)
	defer cancel()
	// It is fsynced, so it will be stored, if not now.
	if x.Queue.Progress.Wait(ctx, receipt) == nil {
		record := receipt.Runs[0]
		if epoch := x.Queue.Progress.Of(record.Lane).Epoch; epoch != 0 {
			settled = position.Through(epoch, record.Sequence)
		}
	}
	return uuid.MustParse(text), settled, nil
}
