package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Remains is what a tenant's applied erasures have left on disk: the generations
// before its record's, and their own requests.
type Remains struct {
	store  *Store
	record tenant.Record
}

// Remains returns the old rows and requests that the tenant's applied erasures have left on disk.
func (s *Store) Remains(record tenant.Record) Remains { return Remains{s, record} }

func (r Remains) server() *conn.Server { return r.store.shards.Known()[r.record.Shard] }

func (r Remains) requests(a *conn.Args) string {
	return "tenant_id = " + a.Text(string(r.record.ID)) + " AND position <= " + a.Number(uint64(r.record.Erasures.Applied)) + " AND request != ''"
}

// DropRequests has ClickHouse delete, in the background, the revisions that say what was to be erased.
func (r Remains) DropRequests(ctx context.Context) error {
	var a conn.Args
	return r.server().Exec(ctx, &a, "ALTER TABLE erasures DELETE WHERE "+r.requests(&a))
}

// replicas returns every server of a shard.
func (r Remains) replicas(ctx context.Context, shard int) ([]*conn.Server, error) {
	others, err := r.store.shards.Cluster.OtherReplicas(ctx, shard)
	return append(others, r.store.shards.Known()[shard]), err
}

// InTables reports whether a query can still find any, on any replica.
func (r Remains) InTables(ctx context.Context) (found bool, _ error) {
	var a conn.Args
	sql := "SELECT toBool(ifNull((SELECT count() FROM erasures WHERE " + r.requests(&a) + ") + (SELECT count() FROM audit_logs WHERE tenant_id = " +
		a.Text(string(r.record.ID)) + " AND generation < " + a.Number(uint64(r.record.Layout.Generation)) + "), 1) > 0)"
	replicas, err := r.replicas(ctx, r.record.Shard)
	for _, replica := range replicas {
		if err == nil && !found {
			err = replica.One(ctx, &a, sql, &found)
		}
	}
	return found, err
}

// ReplacedParts are parts that no query reads any more, and whose files ClickHouse has yet to remove.
// They are named by table and part, for each server that has any.
type ReplacedParts map[*conn.Server][]string

const replacedParts = "SELECT groupArray(concat(table, '/', name) AS part) FROM system.parts " +
	"WHERE database = currentDatabase() AND table IN ('audit_logs', 'rejected_events', 'erasures') AND NOT active"

// ReplacedParts returns the parts that are replaced and still on disk. Once nothing is InTables, only these can hold the remains.
func (r Remains) ReplacedParts(ctx context.Context) (ReplacedParts, error) {
	parts := ReplacedParts{}
	// Rejected events may be on any of the lane's shards.
	return parts, r.store.shards.Each(ctx, func(shard int, _ *conn.Server) error {
		replicas, err := r.replicas(ctx, shard)
		for _, replica := range replicas {
			var names []string
			err = cmp.Or(err, replica.One(ctx, new(conn.Args), replacedParts, &names))
			slices.Sort(names)
			parts[replica] = names
		}
		return err
	})
}

// Overlaps reports whether the two have a part in common.
func (p ReplacedParts) Overlaps(other ReplacedParts) bool {
	for server, names := range p {
		for _, name := range names {
			if _, found := slices.BinarySearch(other[server], name); found {
				return true
			}
		}
	}
	return false
}
