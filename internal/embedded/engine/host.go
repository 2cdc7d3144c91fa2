package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// configVariable carries the Config to the child, out of sight of ps.
const configVariable = "ANNALS_ENGINE_CHILD"

// HostIfChild turns this process into the engine if Start launched it, and
// then never returns. A program that calls Start calls this first in main.
func HostIfChild() {
	encoded, isChild := os.LookupEnv(configVariable)
	if !isChild {
		return
	}
	// The parent drains first, then stops the engine by closing its input.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	// ClickHouse writes the backups, wherever they go.
	syscall.Umask(0o077)
	var config Config
	err := json.Unmarshal([]byte(encoded), &config)
	if err == nil {
		err = host(config)
	}
	exit(err)
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "engine:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

// host serves until standard input closes, as it does when the parent dies.
func host(config Config) (err error) {
	if err := os.MkdirAll(config.Dir, 0o700); err != nil {
		return err
	}
	// The engine of a killed parent may still be shutting down.
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	lock := flock.New(filepath.Join(config.Dir, "lock"))
	if _, err := lock.TryLockContext(ctx, pollInterval); err != nil {
		return fmt.Errorf("another engine is using %s", config.Dir)
	}
	defer lock.Close()
	inner := config
	if inner.TCPPort, err = FreePort(); err != nil {
		return err
	}
	path, err := inner.write()
	if err != nil {
		return err
	}
	go func() { exit(proxy{config.Password, inner.address()}.open(config.address())) }()
	query := "SYSTEM START LISTEN TCP; SELECT count() FROM table"
	if config.HTTPPort != 0 {
		query = "SYSTEM START LISTEN HTTP; " + query
	}
	return call(config.Library, "clickhouse", "--structure=l String", "--input-format=LineAsString", "--config-file="+path, "--query="+query)
}
