package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/ebitengine/purego"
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
	go func() { exit(door{config.Password, inner.address()}.open(config.address())) }()
	query := "SYSTEM START LISTEN TCP; SELECT count() FROM table"
	if config.HTTPPort != 0 {
		query = "SYSTEM START LISTEN HTTP; " + query
	}
	return call(config.Library, "clickhouse", "--structure=l String", "--input-format=LineAsString", "--config-file="+path, "--query="+query)
}

func call(library string, args ...string) error {
	handle, err := purego.Dlopen(library, purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		return fmt.Errorf("loading %s: %w", library, err)
	}
	var (
		setSignalHandlers func(enabled int32)
		queryCmdline      func(argc int32, argv **byte) uintptr
		resultError       func(result uintptr) string
	)
	purego.RegisterLibFunc(&setSignalHandlers, handle, "chdb_set_signal_handlers_enabled")
	purego.RegisterLibFunc(&queryCmdline, handle, "chdb_query_cmdline")
	purego.RegisterLibFunc(&resultError, handle, "chdb_result_error")

	argv := make([]*byte, len(args)+1)
	for i, arg := range args {
		argv[i] = &append([]byte(arg), 0)[0]
	}
	setSignalHandlers(0)
	result := queryCmdline(int32(len(args)), &argv[0])
	runtime.KeepAlive(argv)
	if message := resultError(result); message != "" {
		return errors.New(message)
	}
	return nil
}
