package exporter

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/google/uuid"
	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// erasureCheckInterval is how long an export may go on after an erasure.
const erasureCheckInterval = 500 * time.Millisecond

var (
	// ErrSnapshotGone is for an export that cannot give the same events again.
	ErrSnapshotGone = errors.New("the export's events have changed since it began, as by expiry or an erasure; start it again")
	// ErrSkippedPastEnd is for a resumption that claims more events than there were.
	ErrSkippedPastEnd = errors.New("skip is more than the events of this export")
)

// Job is an export that is recorded, and ready to be written.
type Job struct {
	Request
	exporter *Exporter
	record   tenant.Record
	// recorded is false for a tenant that does not exist.
	recorded bool
	snapshot Snapshot
	// proof is for evidence.
	proof proof
}

// Snapshot returns what resumes the export. It is known once Write has written anything, or returned.
func (j *Job) Snapshot() string { return j.snapshot.text(j.Request) }

// takeSnapshot holds all that can be read, even while the collector is behind.
func (j *Job) takeSnapshot(ctx context.Context, recordID uuid.UUID, settled position.Position) (err error) {
	s := Snapshot{Through: settled, RecordID: recordID, Erased: j.record.Erasures.Applied}
	if settled == 0 {
		s.Count, s.Through, err = j.log().Arrived(ctx)
	}
	j.snapshot = s
	return err
}

func (j *Job) log() store.Log {
	return j.exporter.Store.Events.Log(j.record, j.Only.Filter(), j.exporter.Now())
}

// Write streams the export to w. After an error, what was written is not whole.
func (j *Job) Write(ctx context.Context, w io.Writer) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go j.watchForErasure(ctx, cancel)
	if j.Format == export.Evidence {
		err = j.writeEvidence(ctx, guardedWriter{ctx, w})
	} else {
		err = j.writeEvents(ctx, guardedWriter{ctx, w})
	}
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

// watchForErasure ends the export, whose query would go on reading the old rows.
func (j *Job) watchForErasure(ctx context.Context, end context.CancelCauseFunc) {
	began := j.record.Erasures.Applied
	if j.Format == export.Evidence {
		began = j.proof.record.Erasures.Applied
	}
	for ticks := time.Tick(erasureCheckInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		if now, err := j.exporter.Tenants.Current(ctx, j.Tenant); err == nil && now.Erasures.Applied > began {
			end(ErrSnapshotGone)
		}
	}
}

// guardedWriter takes nothing once its context has ended.
type guardedWriter struct {
	ctx context.Context
	io.Writer
}

func (w guardedWriter) Write(data []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.Writer.Write(data)
}

func (j *Job) writeEvents(ctx context.Context, w io.Writer) error {
	events, err := j.events(ctx)
	if err != nil {
		return err
	}
	if !j.Gzip {
		return export.Write(w, j.Options, events)
	}
	deflater, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err := export.Write(deflater, j.Options, events); err != nil {
		return err
	}
	return deflater.Close()
}

// events returns the snapshot's events, without the skipped ones.
func (j *Job) events(ctx context.Context) (export.Source, error) {
	log, f := j.log().Through(j.snapshot.Through).Without(j.snapshot.RecordID.String()), j.Filter
	if !j.recorded {
		log = log.Through(0) // nothing leaves without a record
	}
	start, err := log.Seek(ctx, f, 0)
	if err != nil {
		return nil, err
	}
	first := cmp.Or(start, &filter.Cursor{}).Position
	if j.Resume == nil {
		j.snapshot.First = first
	} else if err := j.checkUnchanged(ctx, first); err != nil {
		return nil, err
	}
	if j.Skip > 0 {
		if start, err = log.Seek(ctx, f, j.Skip-1); err != nil {
			return nil, err
		} else if start == nil {
			return nil, ErrSkippedPastEnd
		}
		start.Position++
	}
	return func(visit func(*event.Event) error) error {
		if start == nil {
			return nil
		}
		f.From = start.CreatedAt
		return log.Scan(ctx, f, func(e *event.Event) error {
			if e.CreatedAt == start.CreatedAt && e.Position < start.Position {
				return nil
			}
			return visit(e)
		})
	}, nil
}

// checkUnchanged compares the snapshot with the log, whose oldest event in it is now first.
func (j *Job) checkUnchanged(ctx context.Context, first position.Position) (err error) {
	was, now := j.snapshot, j.snapshot
	now.First, now.Erased = first, j.record.Erasures.Applied
	if was.Count != 0 {
		now.Count, _, err = j.log().Through(was.Through).Arrived(ctx)
	}
	if err == nil && now != was {
		return ErrSnapshotGone
	}
	return err
}
