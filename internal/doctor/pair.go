package doctor

import (
	"context"
	"strings"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
)

// Pair checks that a queue and a database may work together, and how far a dead shard would reach.
func (r *Report) Pair(ctx context.Context, q *queue.Queue, database *conn.Shards) {
	r.check("Queue and database", pairing.Check(ctx, q, database), "they may work together")
	const subject = "Lanes and shards"
	lanes, shards := q.Lanes(), len(database.Known())
	if shards == 1 {
		return
	}
	if int(lanes)%shards != 0 {
		r.Note(subject, "%d lanes are no multiple of %d shards, so a dead shard holds up tenants of others; see `annals lanes set`", lanes, shards)
		return
	}
	var mixed []string
	for _, lane := range lanes.All() {
		needed, err := store.New(database).ShardsOf(ctx, lane)
		if err != nil {
			r.fail(subject, "%v", err)
			return
		}
		if len(needed) > 1 {
			mixed = append(mixed, lane.String())
		}
	}
	if len(mixed) > 0 {
		r.Note(subject, "the lanes %s have older tenants on other shards than their own, and wait for those too", strings.Join(mixed, ", "))
		return
	}
	r.check(subject, nil, "each lane has one shard, so a dead shard holds up only its own tenants")
}
