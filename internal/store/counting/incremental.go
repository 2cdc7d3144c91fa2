package counting

import (
	"cmp"
	"context"
	"errors"
	"maps"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
	"github.com/annals-io/annals/internal/tenant/position"
)

const (
	// maxEntryBytes bounds the counts of one question: about 120,000 users.
	maxEntryBytes = 16 << 20
	// maxNewEvents is about where counting from scratch is quicker than reading them.
	maxNewEvents = 200_000
)

var (
	errTooManyKeys = errors.New("the counts have too many keys to keep")
	errTooFar      = errors.New("too many events have arrived since the last count")
)

// increments are the counts of one question, which later events are added to. The rows
// of one generation never change, and an erasure makes a new one, so what was counted stays true.
type increments struct {
	counts *stats.Counts
	// Every event through settled is counted. Of the later ones those in seen are,
	// since a batch that is being stored shows in pieces.
	settled position.Position
	seen    map[position.Position]bool
}

// countThrough counts every event up to a position that the lane has stored.
func (q question) countThrough(ctx context.Context, settled position.Position) (*increments, error) {
	counts := stats.NewCounts()
	if err := q.countActivity(ctx, counts, q.request.GroupBy != "", settled); err != nil {
		return nil, err
	}
	var (
		a        = conn.OneThread()
		id, name string
		namedAt  int64
		n        uint64
	)
	sql := "SELECT user_id, named.2, toUnixTimestamp64Micro(named.1), total FROM (" + q.usersSQL(a, settled) + ") WHERE total > 0"
	err := q.view.Server.Each(ctx, a, sql, []any{&id, &name, &namedAt, &n}, func() error {
		counts.AddUser(id, name, event.Time(namedAt), n)
		if counts.Bytes() > maxEntryBytes {
			return errTooManyKeys
		}
		return nil
	})
	return &increments{counts, settled, map[position.Position]bool{}}, err
}

// countNew adds every event that a list would show by now. The lane must have
// stored all through settled before the call. After an error the counts cannot be used.
func (q question) countNew(ctx context.Context, into *increments, settled position.Position) error {
	var (
		a                                      = conn.OneThread()
		positions                              proto.ColUInt64
		times                                  = conn.Microseconds()
		successes                              proto.ColBool
		actions, entityTypes, ids, names, keys proto.ColStr
		read                                   int
	)
	result := proto.Results{{Data: &positions}, {Data: times}, {Data: &successes}, {Data: &actions}, {Data: &entityTypes}, {Data: &ids}, {Data: &names}, {Data: &keys}}
	sql := "SELECT position, created_at, success, action, entity_type, user_id, user_name, concat(" + cmp.Or(scope.Column(q.request.GroupBy), "''") + ", '') FROM audit_logs WHERE " +
		q.view.Where(a, q.filter, q.span) + " AND position > " + a.Number(uint64(into.settled))
	counts, width := into.counts, event.Time(q.grains[0].width.Microseconds())
	err := q.view.Server.Read(ctx, a.Query(sql), result, func(rows int) error {
		read += rows
		if read > maxNewEvents {
			return errTooFar
		}
		for row := range rows {
			at, createdAt := position.Position(positions[row]), event.Time(times.Data[row])
			if into.seen[at] {
				continue
			}
			if at > settled {
				into.seen[at] = true
			}
			start := createdAt - createdAt%width
			counts.AddTime(start, successes[row], 1)
			counts.Outcomes[stats.Outcome{Action: actions.Row(row), Success: successes[row]}]++
			counts.EntityTypes[entityTypes.Row(row)]++
			counts.AddGroup(keys.Row(row), start, 1)
			counts.AddUser(ids.Row(row), names.Row(row), createdAt, 1)
		}
		return nil
	})
	into.settled = max(into.settled, settled)
	maps.DeleteFunc(into.seen, func(at position.Position, _ bool) bool { return at <= into.settled })
	if err == nil && into.bytes() > maxEntryBytes {
		return errTooManyKeys
	}
	return err
}

func (x *increments) bytes() int { return x.counts.Bytes() + 24*len(x.seen) }
