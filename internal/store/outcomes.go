package store

import (
	"context"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Outcomes counts what the collector made of some accepted events. The rest were repeats.
type Outcomes struct{ Stored, Conflicts, OtherRejected uint64 }

// Outcomes returns those of the events in some ranges, which must have been dealt with.
func (s *Store) Outcomes(ctx context.Context, ranges []position.Range) (all Outcomes, err error) {
	within := func(a *conn.Args) string {
		conditions := []string{"false"}
		for _, r := range ranges {
			conditions = append(conditions, "position BETWEEN "+a.Number(uint64(r.First))+" AND "+a.Number(uint64(r.Last)))
		}
		return strings.Join(conditions, " OR ")
	}
	// A move holds a row twice for a while, and a crash a rejection.
	err = s.cluster.OnEachShard(ctx, func(_ int, shard *conn.Server) error {
		var found Outcomes
		a := oneThread()
		conflict := "code = " + a.Text(event.CodeIDConflict)
		sql := "SELECT uniqExactIf(position, code = ''), uniqExactIf(position, " + conflict + "), uniqExactIf(position, code != '' AND NOT " + conflict + ") FROM (" +
			"SELECT position, '' AS code FROM audit_logs WHERE " + within(a) + " UNION ALL SELECT position, toString(code) FROM rejected_events WHERE " + within(a) + ")"
		err := shard.One(ctx, a, sql, &found.Stored, &found.Conflicts, &found.OtherRejected)
		all = Outcomes{all.Stored + found.Stored, all.Conflicts + found.Conflicts, all.OtherRejected + found.OtherRejected}
		return err
	})
	return all, err
}
