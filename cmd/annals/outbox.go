package main

import (
	"context"
	"errors"
	"fmt"

	annals "github.com/annals-io/annals/sdk/go"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/services/relay"
	"github.com/annals-io/annals/services/relay/outbox"
)

type outboxCommand struct {
	SQL outboxSQLCommand `cmd:"" help:"Print the SQL for a PostgreSQL outbox, and for triggers that fill it."`
}

type outboxSQLCommand struct {
	Table        []string `sep:"none" placeholder:"NAME[=TYPE]" help:"A table or schema.table whose changes to record, and its entityType. Repeat for more."`
	TenantColumn string   `placeholder:"COLUMN" help:"The column that holds each row's tenant."`
	Exclude      []string `sep:"none" placeholder:"COLUMN" help:"A column to leave out. Repeat for more."`
}

func (c outboxSQLCommand) Run() error {
	sql, err := outbox.Capture{Tables: c.Table, TenantColumn: c.TenantColumn, Excluded: c.Exclude}.SQL()
	if err != nil {
		return exitError{exitUndecided, err}
	}
	_, err = fmt.Print(sql)
	return err
}

type relayCommand struct {
	PostgresURL string `required:"" placeholder:"URL" help:"The app's database, as postgres://user:password@host/database."`
	clientFlags
	maskingFlags
	logFlags
}

func (c relayCommand) Run(ctx context.Context) error {
	// pgx would take an empty one for this machine's default server.
	if c.PostgresURL == "" {
		return errors.New("--postgres-url is empty; give it as postgres://user:password@host/database")
	}
	if _, err := c.token(auth.Write); err != nil {
		return err
	}
	own, err := c.masking()
	if err != nil {
		return err
	}
	table, err := outbox.Open(ctx, c.PostgresURL)
	if err != nil {
		return fmt.Errorf("--postgres-url: %w", err)
	}
	defer table.Close()
	r := relay.Relay{Outbox: table, Annals: annals.Sender{Service: c.connect(auth.Write)}, Flags: own, Metrics: metrics.NewRelay(), Log: c.logger()}
	stop, err := c.serveMetrics(r.Metrics.Registry)
	if err != nil {
		return err
	}
	defer stop()
	r.Log.Info("the relay is running")
	r.Run(ctx)
	return nil
}
