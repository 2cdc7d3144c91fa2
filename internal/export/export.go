// Package export writes events as files, in flat memory.
package export

import (
	"io"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
)

// Format is a kind of file, named as in the API.
type Format string

const (
	CSV     Format = "csv"
	JSON    Format = "json"
	NDJSON  Format = "ndjson"
	Parquet Format = "parquet"
	// Evidence is written by the evidence package, around NDJSON.
	Evidence Format = "evidence"
)

// ContentType is the format's media type.
func (f Format) ContentType() string {
	return map[Format]string{
		CSV: "text/csv; charset=utf-8", JSON: "application/json", NDJSON: "application/x-ndjson",
		Parquet: "application/vnd.apache.parquet", Evidence: "application/zip",
	}[f]
}

// Extension ends the name of a file in the format.
func (f Format) Extension() string {
	if f == Evidence {
		return ".zip"
	}
	return "." + string(f)
}

// Compressed reports whether gzip would gain nothing.
func (f Format) Compressed() bool { return f == Parquet || f == Evidence }

// SnapshotHeader names what an export holds, so that a broken one can be resumed.
const SnapshotHeader = "Annals-Snapshot"

// Resumable reports whether pieces of the format join to a whole file.
func (f Format) Resumable() bool { return f == CSV || f == NDJSON }

// Options say how to write an export.
type Options struct {
	Format Format
	// BOM and Delimiter are for CSV.
	BOM       bool
	Delimiter byte
	// Continued leaves out what starts a file.
	Continued bool
}

// ParseOptions reads format, bom and delimiter. Bad values are reported by p.Err.
func ParseOptions(p *filter.Params) Options {
	return Options{
		Format:    Format(p.Choice("format", string(CSV), string(JSON), string(NDJSON), string(Parquet), string(Evidence))),
		BOM:       p.Bool("bom", true),
		Delimiter: p.Choice("delimiter", ",", ";", "\t")[0],
	}
}

// Source visits events, oldest first.
type Source func(visit func(*event.Event) error) error

// Write streams events to w. After an error, what was written is not whole.
func Write(w io.Writer, options Options, events Source) error {
	switch options.Format {
	case Parquet:
		return writeParquet(w, events)
	case CSV:
		table := newTable(options)
		return writeText(w, events, table.header(), table.appendRow, "")
	case JSON:
		separator := "\n"
		return writeText(w, events, "[", func(dst []byte, e *event.Event) []byte {
			dst, separator = append(dst, separator...), ",\n"
			return e.AppendJSON(dst)
		}, "\n]\n")
	default:
		return writeText(w, events, "", func(dst []byte, e *event.Event) []byte { return append(e.AppendJSON(dst), '\n') }, "")
	}
}

// chunkBytes is how much text is written at a time.
const chunkBytes = 128 << 10

func writeText(w io.Writer, events Source, head string, appendEvent func([]byte, *event.Event) []byte, tail string) error {
	chunk := []byte(head)
	err := events(func(e *event.Event) (err error) {
		if chunk = appendEvent(chunk, e); len(chunk) >= chunkBytes {
			_, err = w.Write(chunk)
			chunk = chunk[:0]
		}
		return err
	})
	if chunk = append(chunk, tail...); err == nil && len(chunk) > 0 {
		_, err = w.Write(chunk)
	}
	return err
}
