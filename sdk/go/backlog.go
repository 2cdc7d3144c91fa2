package annals

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// spoolSuffix names the format of a spool's files: one batch, as NDJSON.
const spoolSuffix = ".v1.ndjson"

// backlog holds batches until they are delivered: in files while the spool has
// room and works, and otherwise in memory.
type backlog struct {
	dir                  string
	memoryRoom, diskRoom int

	mutex   sync.Mutex
	batches []batch
	// popped counts the batches that are done with.
	popped  uint64
	changed chan struct{}
}

type batch struct {
	// file is set, or else lines.
	file  string
	lines [][]byte
	size  int
}

func openBacklog(dir string, memoryRoom, diskRoom int) (*backlog, error) {
	b := &backlog{dir: dir, memoryRoom: memoryRoom, diskRoom: diskRoom, changed: make(chan struct{})}
	if dir == "" {
		return b, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), spoolSuffix) {
			b.batches = append(b.batches, batch{file: filepath.Join(dir, entry.Name()), size: int(info.Size())})
			b.diskRoom -= int(info.Size())
		}
	}
	return b, err
}

// push is called by one goroutine at a time.
func (b *backlog) push(lines [][]byte) error {
	content := append(bytes.Join(lines, []byte("\n")), '\n')
	next := batch{lines: lines, size: len(content)}
	b.mutex.Lock()
	spool := b.dir != "" && next.size <= b.diskRoom
	b.mutex.Unlock()
	var spoolErr error
	if spool {
		name := filepath.Join(b.dir, fmt.Sprintf("%019d-%d%s", time.Now().UnixNano(), os.Getpid(), spoolSuffix))
		if spoolErr = writeDurably(name, content); spoolErr == nil {
			next.file, next.lines = name, nil
		}
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if next.file == "" && next.size > b.memoryRoom && len(b.batches) > 0 {
		return errors.Join(ErrBufferFull, spoolErr)
	}
	b.batches = append(b.batches, next)
	b.account(next, -1)
	return nil
}

// account gives a batch's room back or, with a sign of -1, takes it.
func (b *backlog) account(of batch, sign int) {
	if of.file != "" {
		b.diskRoom += sign * of.size
	} else {
		b.memoryRoom += sign * of.size
	}
	close(b.changed)
	b.changed = make(chan struct{})
}

// writeDurably leaves the whole file or none of it, even if the machine fails.
func writeDurably(name string, content []byte) error {
	file, err := os.CreateTemp(filepath.Dir(name), "writing")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), name)
	}
	if dir, dirErr := os.Open(filepath.Dir(name)); dirErr == nil {
		_ = dir.Sync() // not every system can
		dir.Close()
	}
	return err
}

// next waits for the oldest batch. It stays in the backlog until pop.
func (b *backlog) next(ctx context.Context) ([][]byte, error) {
	var oldest batch
	if err := b.await(ctx, nil, func() bool {
		if len(b.batches) > 0 {
			oldest = b.batches[0]
		}
		return len(b.batches) > 0
	}); err != nil || oldest.file == "" {
		return oldest.lines, err
	}
	content, err := os.ReadFile(oldest.file)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil // another process on this spool has delivered it
	} else if err != nil {
		_ = os.Rename(oldest.file, oldest.file+".unreadable") // so that pop leaves it
		return nil, err
	}
	return bytes.FieldsFunc(content, func(r rune) bool { return r == '\n' }), nil
}

func (b *backlog) pop() {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	done := b.batches[0]
	b.batches[0] = batch{}
	if b.batches, b.popped = b.batches[1:], b.popped+1; done.file != "" {
		os.Remove(done.file) // if that fails it is sent again, which is safe
	}
	b.account(done, 1)
}

// last returns the number of the newest batch.
func (b *backlog) last() uint64 {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.popped + uint64(len(b.batches))
}

func (b *backlog) waitFor(ctx context.Context, stopped <-chan struct{}, number uint64) error {
	return b.await(ctx, stopped, func() bool { return b.popped >= number })
}

func (b *backlog) await(ctx context.Context, stopped <-chan struct{}, holds func() bool) error {
	for {
		b.mutex.Lock()
		held, changed := holds(), b.changed
		b.mutex.Unlock()
		if held {
			return nil
		}
		select {
		case <-changed:
		case <-stopped:
			return ErrClosed
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (b *backlog) inMemory() (all [][][]byte) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	for _, waiting := range b.batches {
		if waiting.file == "" {
			all = append(all, waiting.lines)
		}
	}
	return all
}
