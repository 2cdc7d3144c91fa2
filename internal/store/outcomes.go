package store

import (
	"context"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Sent is where the events of one request lie. They were all received at one instant.
type Sent struct {
	position.Range
	ReceivedAt event.Time
}

// Outcomes counts what the collector made of some accepted events. The rest were repeats.
type Outcomes struct {
	Stored, Conflicts, OtherRejected uint64
	// Foreign counts the rows in their place that were received at another time, and so are other events.
	Foreign uint64
}

// Outcomes returns what became of events that the collector has dealt with.
func (s *Store) Outcomes(ctx context.Context, sent []Sent) (all Outcomes, err error) {
	err = s.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		a, ranges, own := conn.OneThread(), []string{"false"}, []string{"false"}
		for _, each := range sent {
			within := "position BETWEEN " + a.Number(uint64(each.First)) + " AND " + a.Number(uint64(each.Last))
			ranges, own = append(ranges, within), append(own, within+" AND received_at = "+a.Time(each.ReceivedAt))
		}
		where, conflict := strings.Join(ranges, " OR "), "code = "+a.Text(event.CodeIDConflict)
		// A move holds a row twice for a while, and a crash a rejection.
		sql := "SELECT uniqExactIf(position, code = ''), uniqExactIf(position, " + conflict + "), uniqExactIf(position, code != '' AND NOT " + conflict + "), countIf(NOT (" + strings.Join(own, " OR ") + ")) FROM (" +
			"SELECT position, received_at, '' AS code FROM audit_logs WHERE " + where + " UNION ALL SELECT position, received_at, toString(code) FROM rejected_events WHERE " + where + ")"
		var found Outcomes
		err := shard.One(ctx, a, sql, &found.Stored, &found.Conflicts, &found.OtherRejected, &found.Foreign)
		all = Outcomes{all.Stored + found.Stored, all.Conflicts + found.Conflicts, all.OtherRejected + found.OtherRejected, all.Foreign + found.Foreign}
		return err
	})
	return all, err
}

// Highest returns the last position in a range that any event or rejection has, or 0.
func (s *Store) Highest(ctx context.Context, after, through position.Position) (highest position.Position, err error) {
	err = s.shards.Each(ctx, func(_ int, shard *conn.Server) error {
		var (
			a     conn.Args
			found uint64
		)
		within := " WHERE position > " + a.Number(uint64(after)) + " AND position <= " + a.Number(uint64(through))
		err := shard.One(ctx, &a, "SELECT max(position) FROM (SELECT position FROM audit_logs"+within+" UNION ALL SELECT position FROM rejected_events"+within+")", &found)
		highest = max(highest, position.Position(found))
		return err
	})
	return highest, err
}
