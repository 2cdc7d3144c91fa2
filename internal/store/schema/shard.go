package schema

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// ReadOnlyTable is ClickHouse's code for a replica that is cut off from its Keeper.
const ReadOnlyTable = 242

// shard is the replicas of one shard that answer. Migrations run on the first. The Keeper
// takes a change of columns or indexes to the others, and this type the rest.
type shard struct {
	layout ddl.Layout
	first  *conn.Server
	others []*conn.Server
}

// openShard checks a shard's servers, and creates the database on them.
func openShard(ctx context.Context, shards *conn.Shards, number int) (s shard, err error) {
	s.first = shards.Known()[number]
	if _, err := CheckVersion(ctx, s.first); err != nil {
		return s, err
	}
	if s.layout, err = shards.Cluster.Layout(ctx, s.first); err != nil {
		return s, err
	}
	if err := CheckGrants(ctx, s.first, s.layout); err != nil {
		return s, err
	}
	if err := CheckOneServer(ctx, s.first); err != nil {
		return s, err
	}
	if s.layout.Replicated {
		if err := CheckMacros(ctx, shards); err != nil {
			return s, err
		}
		if s.others, err = shards.Cluster.OtherReplicas(ctx, number); err != nil {
			return s, err
		}
		s.others = slices.DeleteFunc(s.others, func(replica *conn.Server) bool { return replica.Ping(ctx) != nil })
	}
	return s, s.onEach(func(replica *conn.Server) error { return replica.Outside.Run(ctx, s.layout.CreateDatabase()) })
}

func (s shard) onEach(do func(*conn.Server) error) error {
	for _, replica := range append([]*conn.Server{s.first}, s.others...) {
		if err := do(replica); err != nil {
			return err
		}
	}
	return nil
}

// run runs a migration's statements, and gives every replica the tables that they have made.
func (s shard) run(ctx context.Context, migration string) error {
	if err := s.first.Run(ctx, s.layout.Statements(migration)...); err != nil {
		return err
	}
	return s.copyTables(ctx)
}

// copyTables creates each replicated table on the replicas that lack it. It takes the definition
// from one that has it, since the Keeper refuses a table as its first migration made it.
func (s shard) copyTables(ctx context.Context) error {
	if len(s.others) == 0 {
		return nil
	}
	all, own := tables{}, map[*conn.Server]tables{}
	err := s.onEach(func(replica *conn.Server) (err error) {
		own[replica], err = listTables(ctx, replica)
		for name, definition := range own[replica] {
			if all[name] == "" && own[replica].replicated(name) {
				all[name] = definition
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.onEach(func(replica *conn.Server) error {
		for _, name := range slices.Sorted(maps.Keys(all)) {
			if own[replica][name] == "" {
				if err := replica.Run(ctx, strings.Replace(all[name], "CREATE TABLE ", "CREATE TABLE IF NOT EXISTS ", 1)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// finishReplicas gives each replica what the Keeper does not: the views, and the tables' settings.
func (s shard) finishReplicas(ctx context.Context) error {
	return s.onEach(func(replica *conn.Server) error {
		if err := dropOutdatedViews(ctx, replica); err != nil {
			return err
		}
		if err := replica.Run(ctx, s.layout.Views()...); err != nil || !s.layout.Replicated {
			return err
		}
		// One that has lost its Keeper refuses settings, and counts as down.
		if err := replica.Run(ctx, s.layout.Settings()...); replica == s.first || conn.ErrorCode(err) != ReadOnlyTable {
			return err
		}
		return nil
	})
}

// tables holds the statement that would create each of a database's, by name.
type tables map[string]string

func (t tables) replicated(name string) bool {
	return strings.Contains(t[name], " ENGINE = Replicated")
}

// listTables also works before the database exists.
func listTables(ctx context.Context, server *conn.Server) (tables, error) {
	var (
		a                conn.Args
		name, definition string
	)
	found := tables{}
	sql := "SELECT name, create_table_query FROM system.tables WHERE database = " + a.Text(server.Database())
	return found, server.Outside.Each(ctx, &a, sql, []any{&name, &definition}, func() error {
		found[name] = definition
		return nil
	})
}

// among returns the names that are tables.
func (t tables) among(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return t[name] == "" })
}

// dropOutdatedViews makes room for the views whose definition has changed.
func dropOutdatedViews(ctx context.Context, replica *conn.Server) error {
	found, err := listTables(ctx, replica)
	if definition := found["auth_logs"]; definition != "" && !strings.Contains(definition, "SQL SECURITY DEFINER") {
		return replica.Run(ctx, "DROP VIEW IF EXISTS auth_logs")
	}
	return err
}
