package main

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"reflect"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/annals-io/annals/loadtest/workload"
)

// rawEngine is the ClickHouse that Annals uses and, in another database, the limit.
type rawEngine struct {
	*rig
	*process
	dir, password, tcpPort, httpPort string
	conn                             driver.Conn
}

func (r *rig) startEngine() (*rawEngine, error) {
	ports, err := freePorts(2)
	if err != nil {
		return nil, err
	}
	e := &rawEngine{rig: r, dir: r.newDir(), password: rand.Text(), tcpPort: ports[0], httpPort: ports[1]}
	options, err := clickhouse.ParseDSN(e.url("default"))
	if err == nil {
		e.conn, err = clickhouse.Open(options)
	}
	if err != nil {
		return nil, err
	}
	return e, e.resume()
}

func (e *rawEngine) resume() (err error) {
	command := exec.Command(e.binary, "engine", "--data-dir", e.dir, "--tcp-port", e.tcpPort, "--http-port", e.httpPort, "--password", e.password)
	e.process, err = e.start(command, func() error { return e.conn.Ping(e.ctx) })
	return err
}

func (e *rawEngine) url(database string) string {
	return "clickhouse://annals:" + e.password + "@127.0.0.1:" + e.tcpPort + "/" + database
}

// stream runs a statement over HTTP, which passes ClickHouse's own formats through.
func (e *rawEngine) stream(out io.Writer, statement string, data []byte) error {
	query := url.Values{"query": {statement}, "user": {"annals"}, "password": {e.password}, "async_insert": {"0"}}
	response, err := http.Post("http://127.0.0.1:"+e.httpPort+"/?"+query.Encode(), "", bytes.NewReader(data))
	return copyAnswer(out, response, err)
}

func (e *rawEngine) number(query string) (n float64, err error) {
	err = e.conn.QueryRow(e.ctx, "SELECT assumeNotNull(toFloat64(("+query+")))").Scan(&n)
	return n, err
}

// rest returns once no merge has run for a while, so that none is timed.
func (e *rawEngine) rest() error {
	for quiet := 0; quiet < 12; time.Sleep(250 * time.Millisecond) {
		if running, err := e.number("SELECT count() FROM system.merges"); err != nil {
			return err
		} else if quiet++; running > 0 {
			quiet = 0
		}
	}
	return nil
}

func (e *rawEngine) drop(database string) error {
	return e.conn.Exec(e.ctx, "DROP DATABASE "+database+" SYNC")
}

func (e *rawEngine) diskBytes(database string) (float64, error) {
	return e.number("SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND database = '" + database + "'")
}

// limitBlockRows is a good size of insert for ClickHouse.
const limitBlockRows = 100_000

// loadLimit inserts the rows that Annals stored into a table like its own. They
// are in ClickHouse's own format before the clock starts.
func (e *rawEngine) loadLimit(from string, w workload.Workload, events int) (time.Duration, error) {
	for _, statement := range []string{"DROP DATABASE IF EXISTS raw SYNC", "CREATE DATABASE raw", "CREATE TABLE raw.audit_logs AS " + from + ".audit_logs"} {
		if err := e.conn.Exec(e.ctx, statement); err != nil {
			return 0, err
		}
	}
	var blocks [][]byte
	for first := -limitBlockRows; first < events; first += limitBlockRows {
		at := func(i int) int64 { return w.Start.Add(time.Duration(i) * w.Step).UnixMicro() }
		var block bytes.Buffer
		if err := e.stream(&block, fmt.Sprintf("SELECT * FROM %s.audit_logs WHERE created_at >= fromUnixTimestamp64Micro(%d) AND created_at < fromUnixTimestamp64Micro(%d) ORDER BY position FORMAT Native",
			from, at(first), at(min(first+limitBlockRows, events))), nil); err != nil {
			return 0, err
		}
		blocks = append(blocks, block.Bytes())
	}
	return timed(func() error {
		return inParallel(e.ctx, 2, len(blocks), func(i int) error { return e.stream(io.Discard, "INSERT INTO raw.audit_logs FORMAT Native", blocks[i]) })
	})
}

const rawColumns = `id, tenant_id, created_at, received_at, action, user_id, user_name, entity_type, entity_id, success,
	failure_reason, ip_address, user_agent, country, city, request_id, before, after, diff, metadata`

const rawLarge = " FROM raw.audit_logs WHERE tenant_id = '" + workload.Large + "' AND generation = 0"

// ids runs a query for rawColumns.
func (e *rawEngine) ids(query string, args ...any) (ids []string, err error) {
	rows, err := e.conn.Query(e.ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var fields []any
	for _, column := range rows.ColumnTypes() {
		fields = append(fields, reflect.New(column.ScanType()).Interface())
	}
	for rows.Next() {
		if err := rows.Scan(fields...); err != nil {
			return nil, err
		}
		ids = append(ids, *fields[0].(*string))
	}
	return ids, rows.Err()
}

// oneRow is the yardstick for look-ups: a whole event, read by its primary key.
func (e *rawEngine) oneRow(k workload.Keys) ([]string, error) {
	return e.ids("SELECT "+rawColumns+rawLarge+" AND created_at = fromUnixTimestamp64Micro(?, 'UTC') AND id = ?", k.CreatedAt.UnixMicro(), k.ID)
}

func (e *rawEngine) find(q question) ([]string, error) {
	where, args := q.where("hasAllTokens(words, ?)", func(int) string { return "?" })
	return e.ids("SELECT "+rawColumns+rawLarge+where+" ORDER BY created_at DESC, position DESC LIMIT 50", args...)
}

func (e *rawEngine) stats() (string, error) {
	var out strings.Builder
	err := errors.Join(
		e.stream(&out, "SELECT action, count() AS n"+rawLarge+" GROUP BY action ORDER BY n DESC, action", nil),
		e.stream(&out, "SELECT user_id, count() AS n"+rawLarge+" GROUP BY user_id ORDER BY n DESC, user_id LIMIT 10", nil),
		e.stream(&out, "SELECT toDate(toStartOfHour(created_at)) AS day, count()"+rawLarge+" GROUP BY day ORDER BY day", nil))
	return out.String(), err
}

func (e *rawEngine) export(out io.Writer) error {
	return e.stream(out, "SELECT "+rawColumns+rawLarge+" ORDER BY created_at, position FORMAT CSVWithNames", nil)
}
