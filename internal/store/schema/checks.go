package schema

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// These find at the start what would otherwise fail, or break the guarantee, only once events are accepted.

// The oldest server that the schema is known to run on.
const oldestMajor, oldestMinor = 26, 7

// CheckVersion returns the server's version, and fails if that is too old.
func CheckVersion(ctx context.Context, server *conn.Server) (version string, err error) {
	if err := server.Outside.One(ctx, new(conn.Args), "SELECT version()", &version); err != nil {
		return "", err
	}
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil || major < oldestMajor || major == oldestMajor && minor < oldestMinor {
		return version, fmt.Errorf("%w: it is version %s; upgrade it to %d.%d or later", conn.ErrUnusable, version, oldestMajor, oldestMinor)
	}
	return version, nil
}

// grants returns what the services need to be allowed.
func grants(layout ddl.Layout) []string {
	own := " ON " + ddl.Quote(layout.Database) + ".*"
	needed := []string{
		"SELECT, INSERT, ALTER, CREATE DATABASE, CREATE TABLE, CREATE VIEW, DROP VIEW" + own, "CREATE TEMPORARY TABLE ON *.*",
		"SELECT ON system.processes", "SELECT ON system.parts", "SELECT ON system.detached_parts", "SELECT ON system.projection_parts",
	}
	if layout.Cluster != "" {
		needed = append(needed, "SELECT ON system.clusters", "TABLE ENGINE ON Distributed")
	}
	if !layout.Replicated {
		return append(needed, "TABLE ENGINE ON MergeTree", "TABLE ENGINE ON ReplacingMergeTree")
	}
	return append(needed, "TABLE ENGINE ON ReplicatedMergeTree", "TABLE ENGINE ON ReplicatedReplacingMergeTree",
		"SYSTEM SYNC REPLICA"+own, "SELECT ON system.replicas")
}

// CheckGrants names each that the user lacks.
func CheckGrants(ctx context.Context, server *conn.Server, layout ddl.Layout) error {
	var missing []string
	for _, grant := range grants(layout) {
		var held uint8
		if err := server.Outside.One(ctx, new(conn.Args), "CHECK GRANT "+grant, &held); err != nil {
			return err
		}
		if held == 0 {
			missing = append(missing, "GRANT "+grant)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("%w: the user in --clickhouse-url needs %s", conn.ErrUnusable, strings.Join(missing, "; "))
	}
	return nil
}

// CheckOneServer refuses an address that leads to several. A server shows only its own
// writes at once, and only its own inserts can be found and stopped there.
func CheckOneServer(ctx context.Context, server *conn.Server) error {
	var cloud bool
	if err := server.Outside.One(ctx, new(conn.Args), "SELECT toBool(getSetting('cloud_mode'))", &cloud); err != nil {
		return err
	} else if cloud {
		return fmt.Errorf("%w: ClickHouse Cloud is not supported, as it spreads connections over its servers; run a server of your own", conn.ErrUnusable)
	}
	met, err := server.Identities(ctx)
	if len(met) > 1 {
		return fmt.Errorf("%w: %s leads to several servers (%s), as a load balancer does; name one server, or pass --clickhouse-cluster and list each by its own address",
			conn.ErrUnusable, server.Address, strings.Join(met, ", "))
	}
	return err
}

// CheckMacros refuses shards that the Keeper would take for replicas of each other, and the reverse.
// It passes over the servers that do not answer.
func CheckMacros(ctx context.Context, shards *conn.Shards) error {
	shardOf := map[string]int{}
	for number, first := range shards.Known() {
		if first.Ping(ctx) != nil {
			continue
		}
		others, err := shards.Cluster.OtherReplicas(ctx, number)
		if err != nil {
			return err
		}
		for i, replica := range append([]*conn.Server{first}, others...) {
			if replica.Ping(ctx) != nil {
				continue
			}
			var macro string
			if err := replica.Outside.One(ctx, new(conn.Args), "SELECT getMacro('shard'), getMacro('replica')", &macro, new(string)); conn.ErrorCode(err) != 0 {
				return fmt.Errorf("%w: define the macros {shard} and {replica} on %s: %w", conn.ErrUnusable, replica.Address, err)
			} else if err != nil {
				return err
			}
			if shard, seen := shardOf[macro]; seen && shard != number || !seen && i > 0 {
				return fmt.Errorf("%w: %s has the macro {shard} = %q; give the replicas of each shard one value, and each shard another", conn.ErrUnusable, replica.Address, macro)
			}
			shardOf[macro] = number
		}
	}
	return nil
}

var fsyncs = regexp.MustCompile(`\b(fsync_after_insert|fsync_part_directory) = (1|true)\b`)

// CheckTables refuses half of a restore, and tables that do not fsync or that the layout does not know to be replicated.
func CheckTables(ctx context.Context, server *conn.Server, layout ddl.Layout) error {
	found, err := listTables(ctx, server)
	if err != nil {
		return err
	}
	if found[restoreMarker] != "" {
		return fmt.Errorf("%w: a restore into the database %s has not finished; run `annals restore` again, or drop the database", conn.ErrUnusable, layout.Database)
	}
	for _, name := range backedUpTables() {
		switch {
		case found[name] == "":
		case found.replicated(name) && !layout.Replicated:
			return fmt.Errorf("%w: the table %s is replicated; pass --clickhouse-cluster", conn.ErrUnusable, name)
		case len(fsyncs.FindAllString(found[name], -1)) < 2:
			return fmt.Errorf("%w: inserts are not fsynced; run ALTER TABLE %s.%s MODIFY SETTING fsync_after_insert = 1, fsync_part_directory = 1", conn.ErrUnusable, ddl.Quote(layout.Database), name)
		}
	}
	return nil
}

// ReplicaState names the tables that keep a replica from counting towards a quorum.
type ReplicaState struct{ Lacking, ReadOnly []string }

// StateOf compares a replica with the first of its shard.
func StateOf(ctx context.Context, replica, first *conn.Server) (state ReplicaState, err error) {
	wanted, wantedErr := listTables(ctx, first)
	found, foundErr := listTables(ctx, replica)
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if wanted.replicated(name) && found[name] == "" {
			state.Lacking = append(state.Lacking, name)
		}
	}
	var a conn.Args
	err = replica.Outside.One(ctx, &a, "SELECT arraySort(groupArray(table)) FROM system.replicas WHERE is_readonly AND database = "+a.Text(replica.Database()), &state.ReadOnly)
	return state, errors.Join(wantedErr, foundErr, err)
}
