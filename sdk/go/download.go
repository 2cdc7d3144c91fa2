package annals

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
)

// Download streams an export in any format. CSV and NDJSON are resumed where they
// break. A read fails if the export cannot be had whole.
func (r Reader) Download(ctx context.Context, f Filter, format string) (io.ReadCloser, error) {
	query := f.query()
	query.Set("format", format)
	ctx, cancel := context.WithCancel(ctx)
	d := &download{ctx: ctx, cancel: cancel, service: r.Service, query: query, isCSV: format == "csv" || format == ""}
	response, err := d.open()
	if err != nil {
		cancel()
		return nil, err
	}
	if snapshot := response.Header.Get("Annals-Snapshot"); snapshot != "" && (d.isCSV || format == "ndjson") {
		query.Set("snapshot", snapshot)
	}
	return d, nil
}

// Export yields the events that match, oldest first, from one snapshot.
func (r Reader) Export(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		body, err := r.Download(ctx, f, "ndjson")
		if err != nil {
			yield(Entry{}, err)
			return
		}
		defer body.Close()
		for lines := json.NewDecoder(body); ; {
			var e Entry
			if err := lines.Decode(&e); errors.Is(err, io.EOF) || !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// download is the body of an export. If that can be resumed, it hands on whole records only.
type download struct {
	ctx     context.Context
	cancel  context.CancelFunc
	service Service
	query   url.Values
	isCSV   bool

	body *bufio.Reader
	// records counts the whole ones that have come, and unread is the rest of the last.
	records int
	unread  []byte
	err     error
}

func (d *download) open() (*http.Response, error) {
	response, err := d.service.open(d.ctx, Request{Path: "/audit/export", Query: d.query})
	if err == nil {
		// A body that ends, well or badly, frees its connection, and Close ends any other.
		d.body = bufio.NewReaderSize(response.Body, 64<<10)
	}
	return response, err
}

func (d *download) Close() error {
	d.cancel()
	return nil
}

func (d *download) Read(data []byte) (n int, _ error) {
	if !d.query.Has("snapshot") {
		return d.body.Read(data)
	}
	for n < len(data) && d.err == nil && (n == 0 || len(d.unread)+d.body.Buffered() > 0) {
		if len(d.unread) == 0 {
			d.unread, d.err = d.next()
		}
		copied := copy(data[n:], d.unread)
		n, d.unread = n+copied, d.unread[copied:]
	}
	return n, d.err
}

// next returns the next record, from as many requests as it takes.
func (d *download) next() ([]byte, error) {
	record, err := d.record()
	if !isTemporary(err) {
		return record, err
	}
	if events := d.records; !d.isCSV {
		d.query.Set("skip", strconv.Itoa(events))
	} else if events > 0 {
		d.query.Set("skip", strconv.Itoa(events-1)) // the first was the header
	}
	err = Retry(d.ctx, func() (err error) {
		if _, err = d.open(); err == nil {
			record, err = d.record()
		}
		return err
	})
	return record, err
}

// record reads up to a line end that is outside any quoted cell.
func (d *download) record() (record []byte, err error) {
	for quotes := 0; record == nil || d.isCSV && quotes%2 == 1; {
		line, err := d.body.ReadBytes('\n')
		if errors.Is(err, io.EOF) && len(record)+len(line) > 0 {
			return nil, io.ErrUnexpectedEOF
		} else if err != nil {
			return nil, err
		}
		record, quotes = append(record, line...), quotes+bytes.Count(line, []byte(`"`))
	}
	d.records++
	return record, nil
}
