package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/annals-io/annals/internal/embedded/broker"
	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/embedded/engine"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
)

// databaseFlags find a database that a command works on directly.
type databaseFlags struct {
	DataDir datadir.Dir `default:"annals-data" help:"The folder of a serve with an embedded ClickHouse, running or not."`
	clickhouseFlags
	libraryFlags
}

// withDatabase finds the database, and starts its engine if that is embedded and at rest.
func (f databaseFlags) withDatabase(ctx context.Context, use func(*conn.Shards) error) error {
	if f.ClickhouseURL != "" {
		return f.withOpen(use)
	}
	lock, lockErr := f.DataDir.Lock()
	if lockErr == nil {
		defer lock.Close()
		return f.withEngine(ctx, use)
	}
	var err error
	if f.ClickhouseURL, err = f.DataDir.Read(datadir.EngineURL); err != nil {
		return lockErr
	}
	return f.withOpen(use)
}

// withEngine is for the holder of the folder's lock.
func (f databaseFlags) withEngine(ctx context.Context, use func(*conn.Shards) error) (err error) {
	var stop func()
	if f.ClickhouseURL, stop, err = f.startEngine(ctx, f.DataDir, engine.Config{Password: rand.Text()}, slog.Default()); err != nil {
		return err
	}
	defer stop()
	return f.withOpen(use)
}

func (f clickhouseFlags) withOpen(use func(*conn.Shards) error) error {
	database, err := f.open()
	if err != nil {
		return err
	}
	defer database.Close()
	return use(database.All())
}

// hasEmbedded reports whether a serve has kept one of its servers in a folder.
func hasEmbedded(dir datadir.Dir, server string) bool {
	_, err := os.Stat(dir.Path(server))
	return err == nil
}

// errQueueInUse is for an embedded NATS, which only its own serve can reach.
var errQueueInUse = errors.New("the embedded queue is in use")

// withQueue connects to NATS, or starts the embedded one of a serve that is at rest.
func withQueue(config queue.Config, dir datadir.Dir, use func(*queue.Queue) error) error {
	if config.URL == "" {
		if !hasEmbedded(dir, datadir.Queue) {
			return fmt.Errorf("%s holds no queue; pass the --data-dir of serve, or --nats-url", dir)
		}
		lock, err := dir.Lock()
		if err != nil {
			return fmt.Errorf("%w: %w", errQueueInUse, err)
		}
		defer lock.Close()
		embedded, err := broker.Start(broker.Config{Dir: dir.Path(datadir.Queue)}, slog.Default())
		if err != nil {
			return err
		}
		defer embedded.Stop()
		config.Options = embedded.Options()
	}
	q, err := queue.Open(config)
	if err != nil {
		return err
	}
	defer q.Close()
	return use(q)
}
