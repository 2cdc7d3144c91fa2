package storing

import (
	"context"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/repeats"
)

// Job is the storing of one batch.
type Job struct {
	storer *Storer
	// The first count events are the batch's own. Those read back follow them.
	events  *pack.Events
	count   int
	records map[tenant.ID]tenant.Record
	lookup  repeats.Lookup

	// A plain repeat ends up in none of these lists.
	rows     []store.Row
	rejected []event.Rejected
	// Leaves has those of the rows, and of what an interrupted session has inserted.
	Leaves Leaves
	// Watches may be set before the job runs. Late then holds, by tenant and erasure, the position of the last late event.
	Watches map[tenant.ID][]erasure.Watch
	Late    map[tenant.ID]map[string]position.Position
}

// Run returns nil once the events and the rejections are fsynced and readable.
func (j *Job) Run(ctx context.Context, track commit.Track) error {
	rows, err := j.Check(ctx)
	if err != nil {
		return err
	}
	if err := j.storer.Committer.Events(ctx, j.storer.Writer, track, rows); err != nil {
		return err
	}
	return j.Finish(ctx)
}

// Check drops the repeats, and returns the rows to insert.
func (j *Job) Check(ctx context.Context) ([]store.Row, error) {
	index, err := j.lookup.Run(ctx, j.storer.Intake(), j.storer.Now())
	if err != nil {
		return nil, err
	}
	failpoint.Reach("batch-checked")
	j.classify(index)
	j.scrubRejected()
	return j.rows, nil
}

// Finish is called once the rows are inserted. It stores the rejections.
func (j *Job) Finish(ctx context.Context) error {
	s := j.storer
	s.Metrics.Stored.Add(float64(len(j.rows)))
	failpoint.Reach("batch-inserted")
	if err := s.Store.Rejected.Insert(ctx, s.Writer, j.rejected); err != nil {
		return err
	}
	for _, rejected := range j.rejected {
		s.Metrics.Rejected.WithLabelValues(rejected.Code).Inc()
	}
	return nil
}

func (j *Job) classify(index *repeats.Index) {
	now, e, load := j.storer.Now(), new(event.Event), store.Loader(j.events.Load)
	leaves := newLeafMaker(j.storer.Signer, j.storer.Exempt)
	j.rows, j.Leaves = make([]store.Row, 0, j.count), leaves.made
	for i := range j.count {
		j.events.Load(i, e)
		if row := index.StoredAt(e.Position); row != nil {
			j.scrub(e)
			j.noteLate(row)
			leaves.addStored(row, e)
			continue
		}
		if repeats, conflictsWith := index.Judge(e); repeats {
			j.storer.Metrics.Repeats.Inc()
			continue
		} else if conflictsWith != nil {
			j.reject(e, event.Problemf(event.CodeIDConflict, "id %q was received at %s with this createdAt and other content; the first stays", e.ID, conflictsWith.ReceivedAt))
			continue
		}
		record := j.records[e.Tenant]
		if problem := e.CheckRetention(record.Policy); problem != nil {
			j.reject(e, problem)
			continue
		}
		if e.Position < record.Policy.Position {
			// The message is being read again, after a later change of policy. The change's
			// seal covers this position, so the event must not be stored now.
			j.reject(e, event.Problemf(event.CodePastRetention, "createdAt %s was outside the retention of tenant %s when it arrived", e.CreatedAt, e.Tenant))
			continue
		}
		if j.scrub(e) {
			i = j.events.Add(e)
		}
		j.noteLate(e)
		index.Add(e, i)
		j.rows = append(j.rows, store.Row{
			Load: load, Index: i, Shard: record.Shard, Tenant: record.ID, CreatedAt: e.CreatedAt,
			Generation: record.Layout.Generation, ExpiresOn: record.ExpiresOn(e.CreatedAt.Day(), now), Voucher: leaves.add(e),
		})
	}
}

func (j *Job) reject(e *event.Event, problem *event.Problem) {
	j.rejected = append(j.rejected, event.Rejected{
		Tenant: string(e.Tenant), Problem: *problem, Payload: string(e.AppendJSON(nil)), ReceivedAt: e.ReceivedAt, Position: e.Position,
	})
}

// LastRejected returns the highest position that the job has rejected, or 0.
func (j *Job) LastRejected() (last position.Position) {
	for _, rejected := range j.rejected {
		last = max(last, rejected.Position)
	}
	return last
}
