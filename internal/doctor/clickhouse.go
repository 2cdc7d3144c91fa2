package doctor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
)

// ClickHouse checks each shard, and reports whether all can be used. It changes nothing.
func (r *Report) ClickHouse(ctx context.Context, database *conn.Shards) (usable bool) {
	shards, err := database.Servers(ctx)
	if err != nil {
		r.fail("ClickHouse", "%v; check --clickhouse-url and --clickhouse-cluster", schema.Explain(err))
		return false
	}
	usable = true
	for number, server := range shards {
		s := shard{Report: r, name: "ClickHouse", number: number, server: server, database: database.Only(number)}
		if len(shards) > 1 {
			s.name = fmt.Sprint("ClickHouse shard ", number+1)
		}
		usable = s.checkServer(ctx) && s.checkTables(ctx) && usable
	}
	return usable
}

type shard struct {
	*Report
	name     string
	number   int
	server   *conn.Server
	database *conn.Shards
	layout   ddl.Layout
}

func (s *shard) checkServer(ctx context.Context) (usable bool) {
	if err := s.server.Ping(ctx); conn.ErrorCode(err) != 0 {
		s.fail(s.name, "%v", schema.Explain(err))
		return false
	} else if err != nil {
		s.fail(s.name, "%v; see that it runs, and that this is its native port", err)
		return false
	}
	version, err := schema.CheckVersion(ctx, s.server)
	if !s.check(s.name+" version", err, "%s", version) {
		return false
	}
	if s.layout, err = s.database.Cluster.Layout(ctx, s.server); err != nil {
		s.fail(s.name+" replicas", "%v", schema.Explain(err))
		return false
	}
	s.check(s.name+" address", schema.CheckOneServer(ctx, s.server), "%s leads to one server", s.server.Address)
	asked := time.Now()
	if now, err := s.server.Now(ctx); err != nil {
		s.fail(s.name+" clock", "%v", err)
	} else {
		s.clock(s.name, asked, now.Std())
	}
	return s.check(s.name+" grants", schema.CheckGrants(ctx, s.server, s.layout), "its user has all that Annals needs")
}

func (s *shard) checkTables(ctx context.Context) (usable bool) {
	if s.layout.Replicated {
		s.checkReplicas(ctx)
	}
	missing, err := schema.Missing(ctx, s.server)
	if err == nil {
		err = schema.CheckTables(ctx, s.server, s.layout)
	}
	switch {
	case err != nil:
		s.fail(s.name+" schema", "%v", err)
		return false
	case len(missing) > 0:
		s.Note(s.name+" schema", "%d migrations will be applied at the start, or by `annals migrate`", len(missing))
	default:
		s.check(s.name+" schema", nil, "up to date, and each insert is fsynced")
	}
	s.checkParts(ctx)
	return true
}

func (s *shard) checkParts(ctx context.Context) {
	parts, err := store.New(s.database).Parts.Detached(ctx)
	if err = conn.UnlessMissing(err); len(parts) > 0 {
		err = fmt.Errorf("%d are broken or detached, such as %s of %s; if `annals verify` passes, remove them with ALTER TABLE … DROP DETACHED PART, and else attach them or restore a backup",
			len(parts), parts[0].Name, parts[0].Table)
	}
	s.check(s.name+" parts", err, "none is broken or detached")
}

func (s *shard) checkReplicas(ctx context.Context) {
	subject := s.name + " replicas"
	s.check(s.name+" macros", schema.CheckMacros(ctx, s.database), "{shard} and {replica} fit remote_servers")
	others, err := s.database.Cluster.OtherReplicas(ctx, s.number)
	if err != nil {
		s.fail(subject, "%v", err)
	}
	if len(others) == 1 {
		s.Note(subject, "with two, storing stops when either does; use three")
	}
	for _, replica := range append([]*conn.Server{s.server}, others...) {
		var state schema.ReplicaState
		if err = replica.Ping(ctx); err == nil {
			state, err = schema.StateOf(ctx, replica, s.server)
		}
		switch {
		case err != nil:
			s.fail(subject, "%v; once it is back, run `annals migrate`", err)
		case len(state.Lacking) > 0:
			s.fail(subject, "%s lacks the tables %s; run `annals migrate`", replica.Address, strings.Join(state.Lacking, ", "))
		case len(state.ReadOnly) > 0:
			s.fail(subject, "%s cannot write to %s; see that it reaches the Keeper, and has an interserver port", replica.Address, strings.Join(state.ReadOnly, ", "))
		default:
			s.check(subject, nil, "%s is in step with the first's tables", replica.Address)
		}
	}
}
