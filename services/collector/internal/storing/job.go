package storing

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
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
	// kept is the indexes of rows, and of what an interrupted session has inserted.
	kept []int
}

// Leaves are the Merkle leaves of the events that a job has stored, by tenant.
type Leaves = map[tenant.ID][]seal.Leaf

// Run returns nil once the events and the rejections are fsynced and readable.
func (j *Job) Run(ctx context.Context, track commit.Track) (Leaves, error) {
	rows, err := j.Check(ctx)
	if err != nil {
		return nil, err
	}
	// Leaves are hashed while ClickHouse works.
	var insert errgroup.Group
	insert.Go(func() error { return j.storer.Committer.Events(ctx, j.storer.Writer, track, rows) })
	leaves := j.Leaves()
	if err := insert.Wait(); err != nil {
		return nil, err
	}
	return leaves, j.Finish(ctx)
}

// Check drops the repeats, and returns the rows to insert.
func (j *Job) Check(ctx context.Context) ([]store.Row, error) {
	index, err := j.lookup.Run(ctx, j.storer.Now())
	if err != nil {
		return nil, err
	}
	failpoint.Reach("batch-checked")
	j.classify(index)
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
	j.rows, j.kept = make([]store.Row, 0, j.count), make([]int, 0, j.count)
	for i := range j.count {
		j.events.LoadKey(i, e)
		if row, stored := index.StoredAt(e.Position); stored {
			// The leaf is the row's. Under another --redact or --geoip, the message now gives other bytes.
			j.kept = append(j.kept, row)
			continue
		}
		if first := index.First(e); first != nil {
			j.repeat(first, i)
			continue
		}
		record := j.records[e.Tenant]
		if problem := e.CheckRetention(record.Policy); problem != nil {
			j.reject(i, problem)
			continue
		}
		if e.Position < record.Policy.Position {
			// The message is being read again, after a later change of policy. The change's
			// seal covers this position, so the event must not be stored now.
			j.reject(i, event.Problemf(event.CodePastRetention, "createdAt %s was outside the retention of tenant %s when it arrived", e.CreatedAt, e.Tenant))
			continue
		}
		index.Add(e, i)
		j.kept = append(j.kept, i)
		j.rows = append(j.rows, store.Row{
			Load: load, Index: i, Shard: record.Shard, Tenant: record.ID, CreatedAt: e.CreatedAt,
			Generation: record.Layout.Generation, ExpiresOn: record.ExpiresOn(e.CreatedAt.Day(), now),
		})
	}
}

// repeat drops event i, unless it differs from the first with its key. One that was erased
// is bound to differ, and keeping its repeat as a rejected event would bring back what was erased.
func (j *Job) repeat(first *event.Event, i int) {
	var e event.Event
	j.events.Load(i, &e)
	if erasure.WasErased(first) || j.storer.Intake.SameContent(*first, e) {
		j.storer.Metrics.Repeats.Inc()
		return
	}
	j.reject(i, event.Problemf(event.CodeIDConflict, "id %q was received at %s with other content; the first stays", e.ID, first.ReceivedAt))
}

func (j *Job) reject(i int, problem *event.Problem) {
	var e event.Event
	j.events.Load(i, &e)
	j.rejected = append(j.rejected, event.Rejected{
		Tenant: string(e.Tenant), Problem: *problem, Payload: string(e.AppendJSON(nil)), ReceivedAt: e.ReceivedAt, Position: e.Position,
	})
}

// Leaves hashes the events that Check has kept.
func (j *Job) Leaves() Leaves {
	if !j.storer.Sealed {
		return nil
	}
	var (
		hasher seal.Hasher
		e      event.Event
	)
	leaves := make(Leaves, len(j.records))
	for _, i := range j.kept {
		j.events.Load(i, &e)
		leaves[e.Tenant] = append(leaves[e.Tenant], hasher.Leaf(&e))
	}
	return leaves
}
