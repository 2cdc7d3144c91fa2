package api

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

// recordTime is how long an export waits for its own record to become readable,
// and with it every event of the tenant that was accepted earlier.
const recordTime = 5 * time.Second

// exportJob is an export that the caller may have.
type exportJob struct {
	export.Options
	record tenant.Record
	filter filter.Filter
	// filters is the query's filter parameters, as they were given.
	filters map[string][]string
	// recordID is the id of the export's own bulk.export event.
	recordID string
	// proof is for evidence.
	proof proof
}

func (s *server) parseExport(r *request) (job exportJob, err error) {
	job.filter, job.filters = filter.Parse(r.params), r.params.Given()
	job.Options = export.ParseOptions(r.params)
	if job.record, err = s.readable(r); err == nil && job.Format == export.Evidence && s.Signer == nil {
		err = invalidRequest.f("format=evidence needs seals, and this service has no --signing-key")
	}
	return job, err
}

func (s *server) export(r *request) error {
	job, err := s.parseExport(r)
	if err != nil {
		return err
	}
	zipped := !job.Format.Compressed() && r.Context().Request.Header.HasAcceptEncoding("gzip")
	if r.Method() != fiber.MethodHead {
		body, err := s.startExport(r, job, zipped)
		if err != nil {
			return err
		}
		r.Context().SetBodyStream(body, -1)
	}
	// A tenant id may hold a colon, which a file name may not.
	name := fmt.Sprintf("audit-%s-%s%s", strings.ReplaceAll(string(job.record.ID), ":", "_"), s.Now().UTC().Format("20060102T150405Z"), job.Format.Extension())
	r.Set(fiber.HeaderContentDisposition, `attachment; filename="`+name+`"`)
	r.Set(fiber.HeaderContentType, job.Format.ContentType())
	if r.Vary(fiber.HeaderAcceptEncoding); zipped {
		r.Set(fiber.HeaderContentEncoding, "gzip")
	}
	return nil
}

// startExport returns once the first bytes are ready, so that an early failure
// is an ordinary error. A later one is a read error, which breaks the transfer.
func (s *server) startExport(r *request, job exportJob, zipped bool) (io.ReadCloser, error) {
	done, err := s.exports.take(s.ctx, job.record.ID, 1)
	if err != nil {
		return nil, err
	}
	// A seal that is read first cannot cover the export's own record.
	if job.Format == export.Evidence {
		job.proof, err = s.readProof(job.record.ID)
	}
	if err == nil {
		err = s.recordExport(r, &job)
	}
	if err != nil {
		done()
		return nil, err
	}
	ctx, cancel := context.WithCancel(s.ctx)
	conn := r.Context().Conn().(*guardedConn)
	go conn.cancelOnLeaving(ctx, cancel)
	reader, writer := io.Pipe()
	go func() {
		defer done()
		defer cancel()
		err := s.writeExport(ctx, writer, job, zipped)
		if err != nil && ctx.Err() == nil && !errors.Is(err, io.ErrClosedPipe) {
			s.Log.Error("an export failed", "tenant", job.record.ID, "error", err)
			// fasthttp ends a response in good order on anything that is EOF.
			err = errors.New(err.Error())
		}
		writer.CloseWithError(err)
	}()
	body := transfer{bufio.NewReaderSize(reader, 256<<10), reader, conn}
	if _, err := body.ready.Peek(1); err != nil && err != io.EOF {
		return nil, err
	}
	return body, nil
}

// transfer is an export's body. Closing it fails the writer, which ends the query.
type transfer struct {
	ready *bufio.Reader
	io.Closer
	conn *guardedConn
}

func (t transfer) Read(data []byte) (int, error) {
	n, err := t.ready.Read(data)
	t.conn.more = t.ready.Buffered() > 0
	return n, err
}

func (s *server) recordExport(r *request, job *exportJob) error {
	e, err := event.Own(job.record.ID, map[string]any{
		"action": event.ActionExport, "userId": r.caller.Subject, "ip": r.IP(), "userAgent": r.Get(fiber.HeaderUserAgent),
		"format": job.Format, "filters": job.filters,
	}, event.TimeOf(s.Now()))
	if err != nil {
		return err
	}
	e.ID = event.NewID()
	var shipment queue.Shipment
	shipment.Add(&e)
	receipt, err := s.Queue.Publish(&shipment)
	if err != nil {
		return s.unqueued(err)
	}
	ctx, cancel := context.WithTimeout(s.ctx, recordTime)
	defer cancel()
	_ = s.Queue.Wait(ctx, receipt) // it is fsynced, so it will be stored
	job.recordID = e.ID
	job.record, err = s.readable(r) // the wait may have outlasted it
	return err
}

func (s *server) writeExport(ctx context.Context, w io.Writer, job exportJob, zipped bool) error {
	if job.Format == export.Evidence {
		return s.writeEvidence(ctx, w, job)
	}
	log := s.Store.Log(job.record, s.Now()).Without(job.recordID)
	events := func(visit func(*event.Event) error) error { return log.Scan(ctx, job.filter, visit) }
	if !zipped {
		return export.Write(w, job.Options, events)
	}
	deflater, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err := export.Write(deflater, job.Options, events); err != nil {
		return err
	}
	return deflater.Close()
}
