package main

import (
	"context"
	"fmt"

	annals "github.com/annals-io/annals/sdk/go"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/services/relay"
	"github.com/annals-io/annals/services/relay/outbox"
)

type relayCommand struct {
	PostgresURL string `required:"" placeholder:"URL" help:"The app's database, as postgres://user:password@host/database."`
	clientFlags
	maskingFlags
	logFlags
}

func (c relayCommand) Run(ctx context.Context) error {
	if c.PostgresURL == "" {
		return errNoPostgresURL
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
