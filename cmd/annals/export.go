package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/natefinch/atomic"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/client"
	"github.com/annals-io/annals/internal/export"
)

var formatsByExtension = map[string]export.Format{
	".csv": export.CSV, ".json": export.JSON, ".ndjson": export.NDJSON, ".jsonl": export.NDJSON, ".parquet": export.Parquet, ".zip": export.Evidence,
}

type exportCommand struct {
	Output    string        `short:"o" required:"" placeholder:"FILE" help:"Ends in .csv, .json, .ndjson (each also with .gz), .parquet, or .zip for evidence; or - for standard output."`
	Format    export.Format `help:"csv, json, ndjson, parquet or evidence, whatever the name."`
	Delimiter string        `help:"For CSV: a comma, a semicolon or a tab."`
	BOM       bool          `default:"true" negatable:"" help:"For CSV: start with a UTF-8 mark."`
	filterFlags
	clientFlags
}

func (c exportCommand) Run(ctx context.Context) error {
	name, zipped := strings.CutSuffix(strings.ToLower(c.Output), ".gz")
	format := cmp.Or(c.Format, formatsByExtension[filepath.Ext(name)])
	if format == "" && c.Output != "-" || zipped && format.Compressed() {
		return fmt.Errorf("the name %s tells no format; end it in .csv, .json, .ndjson (or one of those and .gz), .parquet or .zip, or pass --format", c.Output)
	}
	query := c.query()
	query.Set("format", string(format))
	query.Set("delimiter", c.Delimiter)
	query.Set("bom", strconv.FormatBool(c.BOM))
	request := client.Request{Method: http.MethodGet, Path: "/audit/export", Query: query, Gzip: zipped}
	if c.Output == "-" {
		_, err := c.download(ctx, request, copyTo(os.Stdout))
		return err
	}
	// Renaming a file over a device or a pipe would replace it.
	if info, err := os.Stat(c.Output); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; use -o - to write to standard output", c.Output)
	}
	if _, err := os.Stat(filepath.Dir(c.Output)); err != nil {
		return err
	}
	size, err := c.download(ctx, request, func(body io.Reader) error { return atomic.WriteFile(c.Output, body) })
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote %s (%s).\n", c.Output, humanize.Bytes(size))
	return os.Chmod(c.Output, 0o600)
}

// download hands an export to save, and returns nil only if all of it came.
func (f clientFlags) download(ctx context.Context, request client.Request, save func(io.Reader) error) (size uint64, err error) {
	response, err := f.connect(auth.Export).Open(ctx, request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	progress := newProgress(-1, "Exporting")
	defer func() { _ = progress.Finish() }()
	var received byteCount
	if err := save(bufio.NewReaderSize(io.TeeReader(response.Body, io.MultiWriter(progress, &received)), 256<<10)); err != nil {
		return 0, fmt.Errorf("the export broke off after %s: %w", humanize.Bytes(uint64(received)), err)
	}
	return uint64(received), nil
}

func copyTo(w io.Writer) func(io.Reader) error {
	return func(body io.Reader) error {
		_, err := io.Copy(w, body)
		return err
	}
}

type byteCount uint64

func (n *byteCount) Write(data []byte) (int, error) {
	*n += byteCount(len(data))
	return len(data), nil
}
