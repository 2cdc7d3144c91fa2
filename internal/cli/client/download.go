package client

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/export"
)

// maxFruitlessResumptions ends an export that breaks at the same place each time.
const maxFruitlessResumptions = 5

// Download writes an export to w, and returns nil only if all of it came. CSV and NDJSON
// are resumed where they break. compressed is for the transfer alone.
func (c *Client) Download(ctx context.Context, query url.Values, compressed bool, w io.Writer) error {
	request := Request{Method: http.MethodGet, Path: "/audit/export", Query: maps.Clone(query), Gzip: compressed}
	response, err := c.Open(ctx, request)
	if err != nil {
		return err
	}
	format, snapshot := export.Format(query.Get("format")), response.Header.Get(export.SnapshotHeader)
	if snapshot == "" || !format.Resumable() {
		return copyBody(w, response)
	}
	request.Query.Set("snapshot", snapshot)
	out := &recordWriter{out: w, isCSV: format == export.CSV}
	for fruitless := 0; ; fruitless++ {
		before := out.records
		if err = copyBody(out, response); err == nil || out.err != nil {
			return err
		}
		if out.records > before {
			fruitless = 0
		} else if fruitless == maxFruitlessResumptions {
			return err
		}
		if events := out.resume(); events >= 0 {
			request.Query.Set("skip", strconv.Itoa(events))
		}
		if response, err = throughOutages(ctx, c, func() (*http.Response, error) { return c.Open(ctx, request) }); err != nil {
			return err
		}
	}
}

func copyBody(w io.Writer, response *http.Response) (err error) {
	defer response.Body.Close()
	body := io.Reader(response.Body)
	if response.Header.Get("Content-Encoding") == "gzip" {
		if body, err = gzip.NewReader(body); err != nil {
			return err
		}
	}
	_, err = io.CopyBuffer(struct{ io.Writer }{w}, body, make([]byte, 256<<10))
	return err
}

// recordWriter passes on whole records only, and counts them.
type recordWriter struct {
	out   io.Writer
	isCSV bool

	records int
	// partial is the start of the next record. quoted says that it ends inside a quoted cell.
	partial []byte
	quoted  bool
	err     error
}

func (w *recordWriter) Write(data []byte) (int, error) {
	whole := 0
	for end := 0; end < len(data); {
		line, _, ended := bytes.Cut(data[end:], []byte("\n"))
		end += len(line) + 1
		w.quoted = w.quoted != (w.isCSV && bytes.Count(line, []byte(`"`))%2 == 1)
		if ended && !w.quoted {
			w.records, whole = w.records+1, end
		}
	}
	if whole > 0 {
		w.partial = append(w.partial, data[:whole]...)
		_, w.err = w.out.Write(w.partial)
		w.partial = w.partial[:0]
	}
	w.partial = append(w.partial, data[whole:]...)
	return len(data), w.err
}

// resume drops the record that was cut short. It returns how many events are whole, or -1 if not even a header is.
func (w *recordWriter) resume() (events int) {
	w.partial, w.quoted = w.partial[:0], false
	if w.isCSV {
		return w.records - 1
	}
	return w.records
}
