package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/embedded/engine"
)

type libraryFlags struct {
	EngineLib string `group:"ClickHouse" placeholder:"FILE" help:"A libchdb that you have, in place of fetching one."`
}

// startEngine runs the engine in a data folder, and restarts it until stop is called.
func (f libraryFlags) startEngine(ctx context.Context, dir datadir.Dir, config engine.Config, log *slog.Logger) (url string, stop func(), err error) {
	config.Library, config.Dir = f.EngineLib, dir.Path(datadir.Engine)
	if config.Library == "" {
		config.Library, err = engine.Install(ctx, os.Stderr)
	}
	if err == nil && config.TCPPort == 0 {
		config.TCPPort, err = engine.FreePort()
	}
	if err != nil {
		return "", nil, err
	}
	process, err := engine.Start(ctx, config)
	if err != nil {
		return "", nil, err
	}
	running, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var supervisor sync.WaitGroup
	supervisor.Go(func() { process.Supervise(running, log) })
	return config.URL(), func() {
		cancel()
		supervisor.Wait()
	}, nil
}

type engineCommand struct {
	Run     engineRunCommand     `cmd:"" default:"withargs" help:"Run the embedded ClickHouse alone, on loopback, with the user annals."`
	Install engineInstallCommand `cmd:"" help:"Fetch it, and print where it is."`
}

type engineRunCommand struct {
	DataDir  datadir.Dir `default:"annals-data" help:"Where to keep the data."`
	TCPPort  int         `default:"9000" help:"The native port."`
	HTTPPort int         `default:"8123" help:"The HTTP port, or 0 for none."`
	Password string      `help:"The password. Default: one that is made and kept in --data-dir."`
	Cluster  string      `and:"cluster" placeholder:"NAME" help:"Define a cluster, to try --clickhouse-cluster with."`
	Shards   []string    `and:"cluster" placeholder:"HOST:PORT" help:"Its engines, which share the password."`
	Grant    []string    `sep:"none" placeholder:"GRANT" help:"Allow the user only this, such as 'SELECT ON audit.*', to try a server's grants with. Repeatable."`
	libraryFlags
}

func (c engineRunCommand) Run(ctx context.Context) (err error) {
	config := engine.Config{TCPPort: c.TCPPort, HTTPPort: c.HTTPPort, Password: c.Password, Cluster: c.Cluster, Shards: c.Shards, Grants: c.Grant}
	shown := "PASSWORD"
	if config.Password == "" {
		shown = "$(cat " + c.DataDir.Path(datadir.EnginePassword) + ")"
		if config.Password, err = c.DataDir.Secret(datadir.EnginePassword, newSecret); err != nil {
			return err
		}
	}
	_, stop, err := c.startEngine(ctx, c.DataDir, config, slog.Default())
	if err != nil {
		return err
	}
	defer stop()
	fmt.Printf("ClickHouse is ready at clickhouse://%s:%s@127.0.0.1:%d\n", engine.User, shown, c.TCPPort)
	<-ctx.Done()
	return nil
}

type engineInstallCommand struct{}

func (engineInstallCommand) Run(ctx context.Context) error {
	library, err := engine.Install(ctx, os.Stderr)
	if err == nil {
		fmt.Println(library)
	}
	return err
}
