package read

import (
	"errors"
	"io"
	"log/slog"
	"math"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/export/exporter"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Exports answers with files.
type Exports struct {
	Access   Access
	Exporter *exporter.Exporter
	Limiter  *web.TenantLimiter
	Links    auth.Links
	Proxies  web.Proxies
	Log      *slog.Logger
}

func (x Exports) parse(r *web.Request) (asked exporter.Request, err error) {
	asked.Filter = filter.Parse(r.Args)
	asked.Parameters = r.Args.Given()
	asked.Options = export.ParseOptions(r.Args)
	asked.CoverDays = r.Args.Choice("cover", "", "days") == "days"
	snapshot := r.Args.Text("snapshot")
	asked.Skip, asked.Continued = uint64(r.Args.Number("skip", 0, 0, math.MaxInt)), r.Args.Text("skip") != ""
	switch {
	case asked.CoverDays && asked.Format != export.Evidence:
		r.Args.Failf("cover=days is for format=evidence")
	case snapshot != "" && !asked.Format.Resumable():
		r.Args.Failf("snapshot resumes only format=csv and format=ndjson")
	case snapshot == "" && asked.Continued:
		r.Args.Failf("skip needs the snapshot that the export's %s header gave", export.SnapshotHeader)
	}
	wanted := exporting
	if asked.Format == export.Evidence {
		wanted = proving
	}
	record, err := x.Access.authorise(r, wanted)
	if err != nil {
		return asked, err
	}
	asked.Only, asked.NeedsTenant = r.Caller.Only, r.Caller.Platform()
	if asked.Format == export.Evidence && asked.Only.IsSet() {
		return asked, errRestricted
	}
	if asked.Format == export.Evidence && x.Exporter.Signer == nil {
		return asked, web.InvalidRequest.Errorf("format=evidence needs seals, and this service has no --signing-key")
	}
	asked.Tenant, asked.By, asked.IP, asked.UserAgent = record.ID, r.Caller.Subject, x.Proxies.ClientAddress(r), strings.Clone(r.Get(fiber.HeaderUserAgent))
	asked.Gzip = !asked.Format.Compressed() && r.Request().Header.HasAcceptEncoding("gzip")
	if snapshot != "" {
		if asked.Resume, err = exporter.ParseSnapshot(snapshot, asked); err != nil {
			return asked, web.InvalidRequest.Errorf("%v", err)
		}
	}
	return asked, nil
}

// Export streams an export. A HEAD request neither runs nor records one, and tells whether one could start.
func (x Exports) Export(r *web.Request) error {
	asked, err := x.parse(r)
	if err != nil {
		return err
	}
	done, err := x.Limiter.Take(r.UserContext(), asked.Tenant, 1)
	if err != nil {
		return err
	}
	if r.Method() == fiber.MethodHead {
		done()
		err = x.check(r, asked)
	} else {
		err = x.stream(r, asked, done)
	}
	if err != nil {
		return err
	}
	r.Set(fiber.HeaderContentDisposition, `attachment; filename="`+x.Exporter.FileName(asked)+`"`)
	r.Set(fiber.HeaderContentType, asked.Format.ContentType())
	r.Vary(fiber.HeaderAcceptEncoding)
	if asked.Gzip {
		r.Set(fiber.HeaderContentEncoding, "gzip")
	}
	return nil
}

func (x Exports) check(r *web.Request, asked exporter.Request) error {
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	return explainExport(x.Exporter.Check(ctx, asked))
}

// stream calls done once the export has ended.
func (x Exports) stream(r *web.Request, asked exporter.Request, done func()) error {
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	job, err := x.Exporter.Start(ctx, asked)
	if err != nil {
		done()
		return explainExport(err)
	}
	running, stop := r.UntilHangUp()
	err = r.Stream(web.Stream{
		HeadBytes: 1,
		StallTime: limits.ExportStallTime,
		Write: func(w io.Writer) error {
			defer done()
			defer stop()
			return job.Write(running, w)
		},
		Broke: func(err error) { x.Log.Error("an export failed", "tenant", asked.Tenant, "error", err) },
	})
	if err == nil {
		r.Set(export.SnapshotHeader, job.Snapshot())
	}
	return explainExport(err)
}

func explainExport(err error) error {
	switch {
	case errors.Is(err, exporter.ErrUnrecorded):
		return web.Unqueued(err)
	case errors.Is(err, exporter.ErrNoTenant):
		return web.NotFound.Errorf("%v", err)
	case errors.Is(err, exporter.ErrBacklog):
		return web.Unavailable.Errorf("%v", err)
	case errors.Is(err, exporter.ErrSnapshotGone):
		return web.SnapshotGone.Errorf("%v", err)
	case errors.Is(err, exporter.ErrSkippedPastEnd):
		return web.InvalidRequest.Errorf("%v", err)
	}
	return err
}
