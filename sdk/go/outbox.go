package annals

import (
	"context"
	"fmt"
	"strings"
)

// Outbox writes in a PostgreSQL transaction of the app's. An event there exists if,
// and only if, that commits. `annals relay` carries it to the service.
type Outbox struct {
	// Redact adds endings of keys that hold secrets, and Keep exempts keys.
	Redact, Keep []string

	exec func(ctx context.Context, sql, argument string) error
}

// OutboxOf takes tx.ExecContext of database/sql, or tx.Exec of pgx.
func OutboxOf[Result any](exec func(context.Context, string, ...any) (Result, error)) Outbox {
	return Outbox{exec: func(ctx context.Context, sql, argument string) error {
		if _, err := exec(ctx, sql, argument); err != nil {
			return fmt.Errorf("annals: %w", err)
		}
		return nil
	}}
}

// Record adds an event, with its secrets masked. What its Actor lacks is taken from ctx.
func (o Outbox) Record(ctx context.Context, e Event) error {
	s := takeSnapshot(ctx, e)
	return o.exec(ctx, "INSERT INTO annals.outbox (event) VALUES ($1::text::json)", validText(s.encode(newSecrets(o.Redact, o.Keep))))
}

// SetContext makes the Actor of ctx that of what the triggers record in this transaction.
func (o Outbox) SetContext(ctx context.Context) error {
	return o.exec(ctx, "SELECT set_config('annals.context', $1, true)", string(Snapshot(actorOf(ctx))))
}

// validText repairs what raw JSON may hold and PostgreSQL would refuse, failing the transaction.
func validText(line []byte) string { return strings.ToValidUTF8(string(line), "\uFFFD") }
