package scope

import (
	"context"
	"time"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
)

// OfEveryTenant returns all tenants' readable events as they stand at now.
func OfEveryTenant(ctx context.Context, shards *conn.Shards, only filter.Filter, now time.Time) (View, error) {
	server, err := shards.First(ctx)
	rows := everyTenant{shards.Cluster.Distributed("tenants"), event.TimeOf(now)}
	return newView(server, shards.Cluster.Distributed("audit_logs"), rows, 0, only, now), err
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
