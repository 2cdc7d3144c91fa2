package store

import (
	"context"
	"errors"
	"time"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/store/conn"
)

// AllLogs is the readable events of every tenant.
type AllLogs struct{ view }

// AllLogs returns them as they stand at now, within the filter of a platform token. No other can have them.
func (s *Store) AllLogs(ctx context.Context, caller auth.Caller, now time.Time) (AllLogs, error) {
	if !caller.Platform() {
		return AllLogs{}, errors.New("a tenant's token cannot read across tenants")
	}
	server, err := s.cluster.First(ctx)
	only := caller.Only.Filter()
	return AllLogs{view{
		server: server, table: s.cluster.Distributed("audit_logs"), rows: everyTenant{s.cluster.Distributed("tenants"), event.TimeOf(now)}, across: true,
		only: only, now: event.TimeOf(now), readable: readableFrom(0, only, now),
	}}, err
}

// Stats counts the events that f matches.
func (l AllLogs) Stats(ctx context.Context, f filter.Filter, request stats.Request) (stats.Report, error) {
	question := l.counting(f, request)
	return question.answer(ctx, question.fromScratch)
}

// everyTenant picks the rows that the SQL view shows.
type everyTenant struct {
	registry string
	now      event.Time
}

func (e everyTenant) conditions(a *conn.Args) []string {
	// A shard that is down fails the query, and the replica that is asked is the one that is written to.
	a.Set("skip_unavailable_shards", 0).Set("load_balancing", "in_order")
	return []string{ddl.Readable(e.registry, a.Time(e.now))}
}

func (everyTenant) partitions(*conn.Args, filter.Span) string { return "" }
