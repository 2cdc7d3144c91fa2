package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	annals "github.com/annals-io/annals/sdk/go"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"
	"github.com/natefinch/atomic"

	"github.com/annals-io/annals/internal/auth"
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
	CoverDays bool          `help:"For evidence: widen the dates to whole UTC days, so that it can be proven complete."`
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
	query.Set("format", string(cmp.Or(format, export.CSV)))
	query.Set("delimiter", c.Delimiter)
	query.Set("bom", strconv.FormatBool(c.BOM))
	if c.CoverDays {
		query.Set("cover", "days")
	}
	if c.Output == "-" {
		return c.download(ctx, query, false, os.Stdout)
	}
	// Renaming a file over a device or a pipe would replace it.
	if info, err := os.Stat(c.Output); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; use -o - to write to standard output", c.Output)
	}
	if _, err := os.Stat(filepath.Dir(c.Output)); err != nil {
		return err
	}
	// The file takes its name only once it is whole.
	body, pipe := io.Pipe()
	saved := make(chan error, 1)
	go func() {
		err := atomic.WriteFile(c.Output, body)
		body.CloseWithError(err)
		saved <- err
	}()
	var size byteCount
	err := c.download(ctx, query, zipped, io.MultiWriter(pipe, &size))
	pipe.CloseWithError(err)
	if err := cmp.Or(err, <-saved); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote %s (%s).\n", c.Output, humanize.Bytes(uint64(size)))
	return os.Chmod(c.Output, 0o600)
}

// download writes an export to w, and returns nil only if all of it came.
func (f clientFlags) download(ctx context.Context, query url.Values, zipped bool, w io.Writer) error {
	progress := newProgress(-1, "Exporting")
	defer func() { _ = progress.Finish() }()
	// Pieces that were compressed apart cannot be joined where one broke off.
	deflater, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if zipped {
		w = deflater
	}
	reader := annals.Reader{Service: f.connect(auth.Export)}
	reader.HTTPClient = newHTTPClient(zipped)
	body, err := reader.Download(ctx, annals.Filter{Parameters: query}, query.Get("format"))
	if err != nil {
		return err
	}
	defer body.Close()
	switch received, err := io.CopyBuffer(io.MultiWriter(w, progress), body, make([]byte, 256<<10)); {
	case err != nil && received > 0:
		return fmt.Errorf("the export broke off after %s: %w", humanize.Bytes(uint64(received)), err)
	case err != nil || !zipped:
		return err
	}
	return deflater.Close()
}

type byteCount uint64

func (n *byteCount) Write(data []byte) (int, error) {
	*n += byteCount(len(data))
	return len(data), nil
}
