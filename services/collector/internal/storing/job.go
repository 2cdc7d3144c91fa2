package lane

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// verdicts is what becomes of a batch's events. A plain repeat is in no list.
type verdicts struct {
	rows []store.Row
	// kept is the indexes of rows, and of what an interrupted term has inserted.
	kept     []int
	rejected []event.Rejected
}

// parts is about how many the rows make on a shard: one for each partition.
func (v verdicts) parts() int {
	partitions := map[retention.Day]bool{}
	for _, row := range v.rows {
		partitions[row.ExpiresOn] = true
	}
	return len(partitions)
}

// storeEvents inserts those events that are new.
func (t *term) storeEvents(ctx context.Context, events *queue.Events) (verdicts, error) {
	count := events.Len()
	earlier, err := t.findEarlier(ctx, events)
	if err != nil {
		return verdicts{}, err
	}
	failpoint.Reach("batch-checked")
	v := t.judge(events, count, earlier)

	// Leaves are hashed while ClickHouse works. If it fails, they end with the term.
	var insert errgroup.Group
	insert.Go(func() error { return t.writer.InsertEvents(ctx, v.rows, events.Load) })
	var e event.Event
	for _, i := range v.kept {
		events.Load(i, &e)
		t.addLeaf(t.accounts[e.Tenant], &e)
	}
	if err := insert.Wait(); err != nil {
		return verdicts{}, err
	}
	t.Metrics.Stored.Add(float64(len(v.rows)))
	return v, nil
}

// judge sorts the first count events.
func (t *term) judge(events *queue.Events, count int, earlier *earlier) verdicts {
	now, e := t.Now(), new(event.Event)
	v := verdicts{rows: make([]store.Row, 0, count), kept: make([]int, 0, count)}
	for i := range count {
		events.LoadKey(i, e)
		a, key, problem := t.accounts[e.Tenant], keyOf(e), (*event.Problem)(nil)
		switch first := earlier.find(key, e); {
		case earlier.stored[e.Position]:
			v.kept = append(v.kept, i)
		case first != nil:
			if events.Load(i, e); event.SameContent(*first, *e) {
				t.Metrics.Repeats.Inc()
			} else {
				problem = event.Problemf(event.CodeIDConflict, "id %q was received at %s with other content; the first stays", e.ID, first.ReceivedAt)
			}
		default:
			if problem = e.CheckRetention(a.record.Policy); problem != nil {
				break
			}
			earlier.add(key, e, i)
			t.recent.add(key)
			a.extent = store.Extent{CreatedAt: max(a.extent.CreatedAt, e.CreatedAt), Position: max(a.extent.Position, e.Position)}
			v.kept, v.rows = append(v.kept, i), append(v.rows, store.Row{
				Index: i, Shard: a.record.Shard, Tenant: a.record.ID, CreatedAt: e.CreatedAt,
				Generation: a.record.Layout.Generation, ExpiresOn: a.record.ExpiresOn(e.CreatedAt.Day(), now),
			})
		}
		if problem != nil {
			events.Load(i, e)
			v.rejected = append(v.rejected, event.Rejected{
				Tenant: string(e.Tenant), Problem: *problem, Payload: string(e.AppendJSON(nil)), ReceivedAt: e.ReceivedAt, Position: e.Position,
			})
		}
	}
	return v
}
