// Package datadir is the folder in which serve keeps its data and secrets.
package datadir

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
	"github.com/natefinch/atomic"
)

// Default is used where no folder is named.
const Default Dir = "annals-data"

// What a folder holds.
const (
	Engine     = "clickhouse"
	Queue      = "nats"
	JWTSecret  = "jwt-secret"
	SigningKey = "signing-key.pem"
	// EnginePassword is the password of an engine that runs alone.
	EnginePassword = "clickhouse-password"
	// URL and EngineURL are there only while serve runs.
	URL       = "url"
	EngineURL = "clickhouse-url"
)

// Dir is a folder's path.
type Dir string

// Path returns the path of something in the folder.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Lock creates the folder and keeps any other server out of it, until it is
// closed or the process ends.
func (d Dir) Lock() (io.Closer, error) {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(d.Path("lock"))
	if free, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !free {
		return nil, fmt.Errorf("another annals is running on %s; stop it, or pass another --data-dir", d)
	}
	return lock, nil
}

// Read returns a small file without the white space around it.
func (d Dir) Read(name string) (string, error) {
	content, err := os.ReadFile(d.Path(name))
	return string(bytes.TrimSpace(content)), err
}

// Write replaces a file, which only its owner can read.
func (d Dir) Write(name, content string) error {
	return atomic.WriteFile(d.Path(name), strings.NewReader(content+"\n"))
}

// Secret returns a file's content, and makes it first if it is missing.
// Processes that race here all get the same one.
func (d Dir) Secret(name string, generate func() (string, error)) (string, error) {
	if secret, err := d.Read(name); !errors.Is(err, os.ErrNotExist) {
		return secret, err
	}
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return "", err
	}
	lock := flock.New(d.Path("secrets.lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	if secret, err := d.Read(name); !errors.Is(err, os.ErrNotExist) {
		return secret, err
	}
	secret, err := generate()
	if err != nil {
		return "", err
	}
	return secret, d.Write(name, secret)
}
