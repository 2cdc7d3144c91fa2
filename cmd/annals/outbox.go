package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize/english"
	"github.com/jackc/pgx/v5"

	"github.com/annals-io/annals/services/relay/capture"
)

type outboxCommand struct {
	SQL   outboxSQLCommand   `cmd:"" help:"Print the SQL for a PostgreSQL outbox, and for triggers that fill it. It changes nothing."`
	Check outboxCheckCommand `cmd:"" help:"Name each table that is new, disabled or out of date, and a relay that is behind."`
}

type outboxSQLCommand struct {
	PostgresURL   string            `placeholder:"URL" help:"The app's database, whose catalogue is read."`
	Schema        []string          `sep:"none" help:"Capture every table of this schema. Repeatable."`
	TenantSchemas string            `placeholder:"PATTERN" help:"Capture each schema that matches, such as 'tenant_*'. The * is the tenant's id."`
	Table         []string          `sep:"none" placeholder:"NAME[=TYPE]" help:"Capture a table or schema.table, and name its entityType. Repeatable."`
	TenantColumn  string            `placeholder:"COLUMN" help:"The column that holds each row's tenant."`
	Via           map[string]string `mapsep:"none" placeholder:"TABLE=COLUMN" help:"The foreign key that leads a table to its tenant, or the column that holds it. Repeatable."`
	Skip          []string          `sep:"none" placeholder:"TABLE" help:"A table to leave out. Repeatable."`
	Exclude       []string          `sep:"none" placeholder:"COLUMN" help:"A column to leave out. Repeatable."`
	SoftDelete    []string          `sep:"none" placeholder:"COLUMN" help:"Setting this column is a deletion, and clearing it a restoration. Repeatable."`
	Label         []string          `sep:"none" placeholder:"COLUMN" help:"The column that names a record. Of several, a table uses the first that it has."`
	AppRole       []string          `sep:"none" xor:"roles" placeholder:"ROLE" help:"A role that may add events of its own. Triggers need none. Repeatable."`
	NoAppRole     bool              `xor:"roles" help:"No role may."`
}

func (c outboxSQLCommand) Run(ctx context.Context) error {
	flags := capture.Flags{
		Schemas: c.Schema, TenantSchemas: c.TenantSchemas, Tables: c.Table, TenantColumn: c.TenantColumn, Via: c.Via, Skip: c.Skip,
		Excluded: c.Exclude, SoftDelete: c.SoftDelete, Label: c.Label, AppRoles: c.AppRole,
	}
	if c.NoAppRole {
		flags.AppRoles = []string{}
	}
	if err := flags.Check(); err != nil {
		return exitError{exitUndecided, err}
	}
	if c.PostgresURL == "" && flags.NeedsCatalogue() {
		return exitError{exitUndecided, errors.New("--schema, --tenant-schemas, --via and --skip need --postgres-url, to read the catalogue")}
	}
	sql, err := c.script(ctx, flags)
	if err == nil {
		_, err = fmt.Print(sql)
	}
	return err
}

func (c outboxSQLCommand) script(ctx context.Context, flags capture.Flags) (string, error) {
	if c.PostgresURL == "" {
		return capture.SQL(flags), nil
	}
	conn, err := connectPostgres(ctx, c.PostgresURL)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	catalogue, err := capture.ReadCatalogue(ctx, conn)
	if err != nil {
		return "", exitError{exitUndecided, err}
	}
	return catalogue.SQL(flags)
}

type outboxCheckCommand struct {
	PostgresURL string `required:"" placeholder:"URL" help:"The app's database, as the role that ran the SQL."`
}

func (c outboxCheckCommand) Run(ctx context.Context) error {
	conn, err := connectPostgres(ctx, c.PostgresURL)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	findings, captured, err := capture.Check(ctx, conn)
	if err != nil {
		return exitError{exitUndecided, err}
	}
	for _, finding := range findings {
		fmt.Println(printable(finding))
	}
	if len(findings) > 0 {
		return errors.New("not every change is captured; run `annals outbox sql` again, and see that a relay runs")
	}
	fmt.Printf("%s captured, and no row has waited long for the relay.\n", english.Plural(captured, "table is", "tables are"))
	return nil
}

// errNoPostgresURL keeps pgx from taking this machine's default server.
var errNoPostgresURL = errors.New("--postgres-url is empty; give it as postgres://user:password@host/database")

func connectPostgres(ctx context.Context, url string) (*pgx.Conn, error) {
	if url == "" {
		return nil, exitError{exitUndecided, errNoPostgresURL}
	}
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, exitError{exitUndecided, fmt.Errorf("--postgres-url: %w", err)}
	}
	config.DefaultQueryExecMode, config.RuntimeParams["client_encoding"] = pgx.QueryExecModeExec, "UTF8"
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, exitError{exitUndecided, err}
	}
	return conn, nil
}
