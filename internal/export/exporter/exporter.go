// Package exporter runs an export: it records it in the tenant's log, and then
// writes the events in one of the formats. It knows nothing of HTTP.
package exporter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

// maxRecordWait is how long an export waits for its own record to become
// readable, and with it every event of the tenant that was accepted earlier.
const maxRecordWait = 5 * time.Second

// ErrUnrecorded marks an export that did not start, as the queue refused its record.
var ErrUnrecorded = errors.New("the export could not be recorded")

// ErrBacklog is for a tenant that may exist only in the queue so far.
var ErrBacklog = errors.New("the tenant has no events yet, but some may be waiting in the queue; try again")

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
	Filter filter.Filter
	// Only is the filter of the caller's token.
	Only auth.Restriction
	// Parameters are the filters as they were given. They, and who asked, are recorded.
	Parameters        map[string][]string
	By, IP, UserAgent string
}

// Job is an export that is recorded, and ready to be written.
type Job struct {
	Request
	exporter *Exporter
	record   tenant.Record
	// recordID is the id of the export's own bulk.export event, which it leaves out.
	recordID string
	// proof is for evidence.
	proof proof
}

// FileName returns a name to save an export under.
func (x *Exporter) FileName(r Request) string {
	// A tenant id may hold a colon, which a file name may not.
	return fmt.Sprintf("audit-%s-%s%s", strings.ReplaceAll(string(r.Tenant), ":", "_"), x.Now().UTC().Format("20060102T150405Z"), r.Format.Extension())
}

// Start returns once the export's record is fsynced in the queue. The export of a
// tenant that does not exist is empty, and has no record, which would create it.
func (x *Exporter) Start(ctx context.Context, r Request) (job *Job, err error) {
	job = &Job{Request: r, exporter: x}
	if job.record, err = x.find(ctx, r.Tenant); err != nil {
		return nil, err
	}
	// A seal that is read first cannot cover the export's own record.
	if r.Format == export.Evidence {
		if job.proof, err = x.awaitProof(ctx, r.Tenant); err != nil {
			return nil, err
		}
	}
	if !job.record.Registered() && job.proof.latest.Number == 0 {
		return job, nil
	}
	if job.recordID, err = x.record(ctx, r); err != nil {
		return nil, err
	}
	job.record, err = x.Tenants.Current(ctx, r.Tenant)
	return job, err
}

// find looks again for a tenant that has no entry, since its first events may be in the queue.
func (x *Exporter) find(ctx context.Context, id tenant.ID) (tenant.Record, error) {
	record, err := x.Tenants.Current(ctx, id)
	if err != nil || record.Registered() {
		return record, err
	}
	waiting, cancel := context.WithTimeout(ctx, maxRecordWait)
	defer cancel()
	if err := x.Queue.CatchUp(waiting, id); err != nil {
		return record, ErrBacklog
	}
	return x.Tenants.Read(ctx, id)
}

func (x *Exporter) record(ctx context.Context, r Request) (id string, err error) {
	fields := map[string]any{"action": event.ActionExport, "userId": r.By, "ip": r.IP, "userAgent": r.UserAgent, "format": r.Format, "filters": r.Parameters}
	if r.Only.IsSet() {
		fields["tokenFilter"] = r.Only
	}
	id, receipt, err := x.Queue.PublishOwn(r.Tenant, fields, event.TimeOf(x.Now()))
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnrecorded, err)
	}
	ctx, cancel := context.WithTimeout(ctx, maxRecordWait)
	defer cancel()
	_ = x.Queue.Wait(ctx, receipt) // it is fsynced, so it will be stored
	return id, nil
}

// Write streams the export to w. After an error, what was written is not whole.
func (j *Job) Write(ctx context.Context, w io.Writer) error {
	if j.Format == export.Evidence {
		return j.writeEvidence(ctx, w)
	}
	log := j.exporter.Store.Log(j.record, j.Only.Filter(), j.exporter.Now()).Without(j.recordID)
	if !j.record.Registered() {
		log = log.Through(0) // nothing leaves without a record
	}
	events := func(visit func(*event.Event) error) error { return log.Scan(ctx, j.Filter, visit) }
	if !j.Gzip {
		return export.Write(w, j.Options, events)
	}
	deflater, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err := export.Write(deflater, j.Options, events); err != nil {
		return err
	}
	return deflater.Close()
}
