package main

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/testkit/pgcluster"
	"github.com/annals-io/annals/loadtest/workload"
)

const postgresWords = `(to_tsvector('simple', replace(action, '.', ' ') || ' ' || user_name || ' ' || entity_type || ' ' || entity_id)
	|| jsonb_to_tsvector('simple', changes, '["string"]'))`

const postgresSchema = `
DROP TABLE IF EXISTS audit_logs;
CREATE TABLE audit_logs (
	id uuid PRIMARY KEY, tenant_id text, created_at timestamptz, arrival bigint, action text, user_id text, user_name text,
	entity_type text, entity_id text, success boolean, failure_reason text, ip_address inet, user_agent text, changes jsonb, metadata jsonb);
CREATE INDEX ON audit_logs (tenant_id, created_at, arrival);
CREATE INDEX ON audit_logs (tenant_id, user_id, created_at);
CREATE INDEX ON audit_logs (tenant_id, entity_type, entity_id, created_at);
CREATE INDEX ON audit_logs USING gin (` + postgresWords + `)`

// postgres is the audit table that a team would otherwise have.
type postgres struct {
	*rig
	*process
	pool *pgxpool.Pool
	// arrived numbers the events that offer takes.
	arrived atomic.Int64
}

func (r *rig) startPostgres() (*postgres, error) {
	cluster, err := pgcluster.Init(r.newDir())
	if err != nil {
		return nil, err
	}
	ports, err := freePorts(1)
	if err != nil {
		return nil, err
	}
	p := &postgres{rig: r}
	if p.pool, err = pgxpool.New(r.ctx, "postgres://postgres@127.0.0.1:"+ports[0]+"/postgres?default_query_exec_mode=exec&pool_max_conns=32"); err != nil {
		return nil, err
	}
	server := cluster.Server(ports[0], "--shared_buffers=4GB", "--work_mem=64MB", "--max_wal_size=8GB", "--timezone=UTC", "--random_page_cost=1.1")
	p.process, err = r.start(server, func() error { return p.pool.Ping(r.ctx) })
	return p, err
}

// load copies the events into a new table over two connections. They are diffed,
// masked and written as CSV before the clock starts.
func (p *postgres) load(batches [][]byte) (time.Duration, error) {
	if _, err := p.pool.Exec(p.ctx, postgresSchema); err != nil {
		return 0, err
	}
	p.arrived.Store(int64(len(batches) * batchEvents))
	tables := make([][]byte, len(batches))
	if err := inParallel(p.ctx, 2, len(batches), func(i int) (err error) {
		tables[i], err = asTable(batches[i], i*batchEvents)
		return err
	}); err != nil {
		return 0, err
	}
	took, err := timed(func() error {
		return inParallel(p.ctx, 2, len(tables), func(i int) error { return p.copyIn(tables[i]) })
	})
	for _, statement := range []string{"VACUUM ANALYZE audit_logs", "CHECKPOINT"} {
		if err == nil {
			_, err = p.pool.Exec(p.ctx, statement)
		}
	}
	return took, err
}

func (p *postgres) copyIn(table []byte) error {
	return p.pool.AcquireFunc(p.ctx, func(conn *pgxpool.Conn) error {
		_, err := conn.Conn().PgConn().CopyFrom(p.ctx, bytes.NewReader(table), "COPY audit_logs FROM STDIN (FORMAT csv, FORCE_NOT_NULL (entity_type, entity_id))")
		return err
	})
}

// offer diffs and masks events, as an app would, and commits them. They are then readable.
func (p *postgres) offer(events []byte, _ bool) error {
	count := int64(bytes.Count(events, []byte("\n")))
	table, err := asTable(events, int(p.arrived.Add(count)-count))
	if err != nil {
		return err
	}
	return p.copyIn(table)
}

func asTable(batch []byte, arrival int) ([]byte, error) {
	var table bytes.Buffer
	out, decoder := csv.NewWriter(&table), event.Intake{Secrets: secrets.New(secrets.Rules{})}.Decoder()
	for line := range strings.Lines(string(batch)) {
		e, problem := decoder.Decode(line, "", event.TimeOf(time.Now()))
		if arrival++; problem != nil {
			return nil, errors.New(problem.Message)
		}
		_ = out.Write([]string{ // a buffer takes anything
			e.ID, string(e.Tenant), e.CreatedAt.String(), strconv.Itoa(arrival), e.Action, e.UserID, e.UserName, e.EntityType, e.EntityID,
			strconv.FormatBool(e.Success), e.FailureReason, e.IP, e.UserAgent,
			fmt.Sprintf(`{"before":%s,"after":%s,"diff":%s}`, cmp.Or(e.Before, "null"), cmp.Or(e.After, "null"), cmp.Or(e.Diff, "{}")),
			fmt.Sprintf(`{"location":{"country":%q,"city":%q},"requestId":%q}`, e.Country, e.City, e.RequestID),
		})
	}
	out.Flush()
	return table.Bytes(), nil
}

func (p *postgres) diskBytes() (size float64, err error) {
	err = p.pool.QueryRow(p.ctx, "SELECT pg_total_relation_size('audit_logs')::float8").Scan(&size)
	return size, err
}

const postgresLarge = " FROM audit_logs WHERE tenant_id = '" + workload.Large + "'"

func (p *postgres) find(q question) (ids []string, err error) {
	where, args := q.where(postgresWords+" @@ plainto_tsquery('simple', ?)", func(n int) string { return "$" + strconv.Itoa(n) })
	rows, err := p.pool.Query(p.ctx, "SELECT *"+postgresLarge+where+" ORDER BY created_at DESC, arrival DESC LIMIT 50", args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		ids = append(ids, string(rows.RawValues()[0]))
	}
	return ids, rows.Err()
}

func (p *postgres) copyOut(out io.Writer, statement string) error {
	return p.pool.AcquireFunc(p.ctx, func(conn *pgxpool.Conn) error {
		_, err := conn.Conn().PgConn().CopyTo(p.ctx, out, statement)
		return err
	})
}

// stats asks for all that /audit/stats returns. The parts that are not compared
// are read and dropped.
func (p *postgres) stats() (string, error) {
	var out strings.Builder
	query := func(out io.Writer, sql string) error { return p.copyOut(out, "COPY ("+sql+") TO STDOUT") }
	err := errors.Join(
		query(&out, "SELECT action, count(*) AS n"+postgresLarge+" GROUP BY 1 ORDER BY n DESC, 1"),
		query(&out, "SELECT user_id, count(*) AS n"+postgresLarge+" GROUP BY 1 ORDER BY n DESC, 1 LIMIT 10"),
		query(&out, "SELECT created_at::date, count(*)"+postgresLarge+" GROUP BY 1 ORDER BY 1"),
		query(io.Discard, "SELECT entity_type, count(*)"+postgresLarge+" GROUP BY 1"))
	return out.String(), err
}

// viewerStats asks for what the viewer's first screen shows, in one pass over the rows.
func (p *postgres) viewerStats() error {
	from, _ := viewerDates()
	return p.copyOut(io.Discard, "COPY (SELECT (created_at AT TIME ZONE '"+viewerZone+"')::date AS day, action, success, entity_type, user_id, count(*)"+postgresLarge+
		" AND created_at >= timestamp '"+from+"' AT TIME ZONE '"+viewerZone+"' GROUP BY GROUPING SETS ((day, action, success), entity_type, user_id)) TO STDOUT")
}

func (p *postgres) exportUntil(end time.Time) func(io.Writer) error {
	return func(out io.Writer) error {
		return p.copyOut(out, "COPY (SELECT *"+postgresLarge+" AND created_at <= '"+end.Format(time.RFC3339Nano)+"' ORDER BY created_at, arrival) TO STDOUT (FORMAT csv, HEADER)")
	}
}
