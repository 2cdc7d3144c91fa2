package outbox

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Table is the outbox of one database.
type Table struct{ pool *pgxpool.Pool }

// Open does not wait for the server.
func Open(ctx context.Context, url string) (*Table, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	// PgBouncer may give each transaction another session, so nothing is prepared.
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	// PostgreSQL would refuse a whole query for one byte that has no UTF-8 form, so it converts nothing.
	config.ConnConfig.RuntimeParams["client_encoding"] = "SQL_ASCII"
	pool, err := pgxpool.NewWithConfig(ctx, config)
	return &Table{pool}, err
}

// Close ends its connections.
func (t *Table) Close() { t.pool.Close() }

// Refusal is an event that Annals will never take, with its secrets masked.
type Refusal struct{ ID, Code, Message, Event string }

// Rows are not committed in the order of seq, so there is no high-water mark.
const takeSQL = `
WITH taken AS (
	DELETE FROM annals.outbox WHERE seq = ANY (ARRAY(SELECT seq FROM annals.outbox ORDER BY seq LIMIT $1 FOR UPDATE SKIP LOCKED))
	RETURNING *)
SELECT id::text, (extract(epoch FROM created_at) * 1000000)::bigint, database_user::text, coalesce(context, ''),
	coalesce(event::text, ''), coalesce(source, ''), coalesce(before::text, ''), coalesce(after::text, '')
FROM taken ORDER BY seq`

// Take passes up to limit rows that no other relay holds to each, and then calls
// finish. The rows are deleted, and the refusals kept, only if neither fails.
func (t *Table) Take(ctx context.Context, limit int, each func(Row) error, finish func() ([]Refusal, error)) (taken int, err error) {
	err = pgx.BeginFunc(ctx, t.pool, func(tx pgx.Tx) error {
		// A relay that froze gives its rows back. A commit that is lost only sends them again.
		settings := "SET LOCAL idle_in_transaction_session_timeout = '2min'; SET LOCAL synchronous_commit = off"
		decoder, known := decoderOf(tx.Conn().PgConn().ParameterStatus("server_encoding"))
		if !known {
			settings += "; SET LOCAL client_encoding = UTF8"
		}
		if _, err := tx.Exec(ctx, settings); err != nil {
			return err
		}
		var row Row
		rows, _ := tx.Query(ctx, takeSQL, limit) // ForEachRow returns its error
		tag, err := pgx.ForEachRow(rows, []any{&row.ID, &row.CreatedAt, &row.DatabaseUser, &row.Context, &row.Event, &row.Source, &row.Before, &row.After}, func() error {
			for _, text := range []*string{&row.DatabaseUser, &row.Context, &row.Event, &row.Source, &row.Before, &row.After} {
				*text, _ = decoder.String(*text) // it replaces what it cannot read
			}
			return each(row)
		})
		if err != nil {
			return err
		}
		taken = int(tag.RowsAffected())
		refusals, err := finish()
		if err != nil {
			return err
		}
		var inserts pgx.Batch
		for _, r := range refusals {
			inserts.Queue("INSERT INTO annals.refused (id, code, message, event) VALUES ($1, $2, $3, $4)", r.ID, r.Code, inASCII(r.Message), inASCII(r.Event))
		}
		return tx.SendBatch(ctx, &inserts).Close()
	})
	return taken, err
}

// Age returns how long the first row has waited, or 0 if there is none.
func (t *Table) Age(ctx context.Context) (time.Duration, error) {
	var seconds float64
	err := t.pool.QueryRow(ctx, "SELECT coalesce((SELECT extract(epoch FROM now() - created_at) FROM annals.outbox ORDER BY seq LIMIT 1), 0)::float8").Scan(&seconds)
	return time.Duration(seconds * float64(time.Second)), err
}

// refusedTenant reads the text, since JSON's own operators fail on some of what a row may hold. The relay writes that member first.
const refusedTenant = `substring(left(event::text, 4096) FROM '"(?:tenantId|tenant_id)": ?"?([A-Za-z0-9_.:@-]{1,64})')`

// RefusedTenants returns the tenants that have refused events.
func (t *Table) RefusedTenants(ctx context.Context) ([]string, error) {
	rows, _ := t.pool.Query(ctx, "SELECT DISTINCT id FROM (SELECT "+refusedTenant+" AS id FROM annals.refused) r WHERE id IS NOT NULL") // CollectRows returns its error
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// DropRefused deletes a tenant's refused events.
func (t *Table) DropRefused(ctx context.Context, tenantID string) error {
	_, err := t.pool.Exec(ctx, "DELETE FROM annals.refused WHERE "+refusedTenant+" = $1", tenantID)
	return err
}
