package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sync/errgroup"
)

func timed(work func() error) (time.Duration, error) {
	started := time.Now()
	err := work()
	return time.Since(started), err
}

// inParallel does jobs in order, so many at a time.
func inParallel(ctx context.Context, workers, jobs int, do func(job int) error) error {
	group, inGroup := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for job := 0; job < jobs && inGroup.Err() == nil; job++ {
		group.Go(func() error { return do(job) })
	}
	return errors.Join(group.Wait(), ctx.Err())
}

// exported sums up the ids of a CSV export, in their order, as it streams by.
// No cell of the workload holds a line break.
type exported struct {
	rows int
	sum  uint32
	// start is the beginning of the row being read.
	start []byte
}

func (e *exported) Write(data []byte) (int, error) {
	const idBytes = 36
	for rest := data; len(rest) > 0; {
		line, after, ended := bytes.Cut(rest, []byte("\n"))
		e.start, rest = append(e.start, line[:min(len(line), idBytes+1-len(e.start))]...), after
		if !ended {
			break
		}
		if id := bytes.TrimPrefix(e.start, []byte(`"`)); e.rows > 0 {
			e.sum = crc32.Update(e.sum, crc32.IEEETable, id[:min(len(id), idBytes)])
		}
		e.rows, e.start = e.rows+1, e.start[:0]
	}
	return len(data), nil
}

func exporting(export func(io.Writer) error, rows *int) contestant {
	return func(int) (string, error) {
		var e exported
		err := export(&e)
		*rows = e.rows - 1
		return fmt.Sprint(e.rows, e.sum), err
	}
}

// table is printed as Markdown.
type table struct{ rows [][]string }

func (t *table) add(cells ...string) {
	t.rows = append(t.rows, cells)
	say("%s", strings.Join(cells, " | "))
}

func (t *table) print(header ...string) {
	fmt.Printf("| %s |\n|%s\n", strings.Join(header, " | "), strings.Repeat("---|", len(header)))
	for _, row := range t.rows {
		fmt.Printf("| %s |\n", strings.Join(row, " | "))
	}
}

func perSecond(count int, took time.Duration) string {
	return humanize.Comma(int64(float64(count)/took.Seconds()/100+0.5)*100) + "/s"
}

func ms(n float64) string { return fmt.Sprintf("%.1f ms", n) }

func mb(n float64) string { return fmt.Sprintf("%.0f MB", n) }
