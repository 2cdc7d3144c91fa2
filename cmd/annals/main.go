// Command annals runs the audit log, and is its command-line client.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/annals-io/annals/internal/embedded/engine"
)

type commands struct {
	Serve     serveCommand     `cmd:"" group:"Run" help:"Run the API and the collector, with ClickHouse and NATS unless you name your own."`
	API       apiCommand       `cmd:"" group:"Run" help:"Run the API alone."`
	Collector collectorCommand `cmd:"" group:"Run" help:"Run the collector alone."`
	Relay     relayCommand     `cmd:"" group:"Run" help:"Send the events of a PostgreSQL outbox to Annals."`
	Engine    engineCommand    `cmd:"" group:"Run" help:"Run or fetch the embedded ClickHouse."`
	Doctor    doctorCommand    `cmd:"" group:"Run" help:"Check ClickHouse and NATS, with the services' flags, and say how to fix what is wrong."`
	Lanes     lanesCommand     `cmd:"" group:"Run" help:"Change how many collectors can write at once."`
	Migrate   migrateCommand   `cmd:"" group:"Run" help:"Apply the schema. The services also do so at start."`
	Backup    backupCommand    `cmd:"" group:"Run" help:"Save the database, while Annals runs."`
	Restore   restoreCommand   `cmd:"" group:"Run" help:"Fill an empty database from a backup."`
	Adopt     adoptCommand     `cmd:"" group:"Run" help:"Let a database take over a queue that has fed another one."`
	Probe     probeCommand     `cmd:"" group:"Run" help:"Succeed if a URL does, for a container's health check."`
	Keygen    keygenCommand    `cmd:"" group:"Run" help:"Make a key for --signing-key."`

	Token    tokenCommand    `cmd:"" group:"Use" help:"Print a token."`
	Tenant   tenantCommand   `cmd:"" group:"Use" help:"Show and change plans, retention and holds."`
	Settings settingsCommand `cmd:"" group:"Use" help:"Show and change the log's plans and masking rules."`
	Import   importCommand   `cmd:"" group:"Use" help:"Load events from JSON, NDJSON or CSV files."`
	Outbox   outboxCommand   `cmd:"" group:"Use" help:"Record changes in an app's own transactions."`
	Search   searchCommand   `cmd:"" group:"Use" help:"List a tenant's events."`
	Stats    statsCommand    `cmd:"" group:"Use" help:"Count a tenant's events, as JSON."`
	Facets   facetsCommand   `cmd:"" group:"Use" help:"List a field's values, by count."`
	Export   exportCommand   `cmd:"" group:"Use" help:"Save a tenant's events to a file."`
	Erase    eraseCommand    `cmd:"" group:"Use" help:"Erase a person, a value or a record from a tenant's events."`
	Verify   verifyCommand   `cmd:"" group:"Use" help:"Check that nothing sealed was changed or left out."`

	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

// release is set by deploy/release.sh.
var release string

// version falls back on what Go knows: the module's version, or the checkout's commit.
func version() string {
	build, _ := debug.ReadBuildInfo()
	return cmp.Or(release, build.Main.Version)
}

// The exit codes, beside 0.
const (
	exitFailed = 1
	// exitUndecided is for a command that was not understood, and a check that
	// could not be made.
	exitUndecided = 2
)

// exitError chooses the exit code of an error.
type exitError struct {
	code int
	error
}

func main() {
	engine.HostIfChild()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "annals:", err)
		if chosen, ok := errors.AsType[exitError](err); ok {
			os.Exit(chosen.code)
		}
		os.Exit(exitFailed)
	}
}

func run(ctx context.Context) error {
	all := new(commands)
	for _, flags := range []*filterFlags{&all.Search.filterFlags, &all.Stats.filterFlags, &all.Facets.filterFlags, &all.Export.filterFlags} {
		*flags = newFilterFlags()
	}
	parser := kong.Must(all, kong.Name("annals"), kong.Description("The audit log for multi-tenant SaaS."),
		kong.DefaultEnvars("ANNALS"), kong.Vars{"version": "annals " + version()}, kong.BindTo(ctx, (*context.Context)(nil)),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return exitError{exitUndecided, fmt.Errorf("%w; see --help", err)}
	}
	return command.Run()
}
