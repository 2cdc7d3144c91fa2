// Command loadtest measures Annals beside PostgreSQL and raw ClickHouse,
// or drives an Annals that is running.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

type commands struct {
	Compare compareCommand `cmd:"" default:"withargs" help:"Run Annals, PostgreSQL and raw ClickHouse on one workload, and print the ratios."`
	Scale   scaleCommand   `cmd:"" help:"Compare look-ups, moves and memory at two sizes."`
	Mixed   mixedCommand   `cmd:"" help:"Send live events and read dashboards at once, to Annals and to PostgreSQL."`
	Asking  askingCommand  `cmd:"" help:"Time path filters, the feed and facets on one tenant, at two sizes."`
	Erasing erasingCommand `cmd:"" help:"Time an erasure against a move of the same tenant, at two sizes."`
	Tenants tenantsCommand `cmd:"" help:"Time plan changes, one by one and in bulk."`
	Against againstCommand `cmd:"" help:"Measure this checkout and another binary in turn: ingest, export, mixed load, plan changes and idle CPU."`
	Drive   driveCommand   `cmd:"" help:"Send to a running Annals at a set rate."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	command := kong.Parse(new(commands), kong.Name("loadtest"), kong.BindTo(ctx, (*context.Context)(nil)))
	err := command.Run()
	stop()
	command.FatalIfErrorf(err)
}

// say reports progress, apart from the results.
func say(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
