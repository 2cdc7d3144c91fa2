package importer

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
)

const (
	spaces = " \t\r\n\uFEFF"
	// lookAhead is how much of the file is in view at the start of a record.
	lookAhead = 2 * limits.EventBytes
)

// window is the part of a file that is in memory.
type window struct {
	source io.Reader
	text   string
	line   int
	final  bool
}

// fill brings at least size bytes into view, unless the file ends first.
func (w *window) fill(size int) error {
	if w.final || len(w.text) >= size {
		return nil
	}
	var next strings.Builder
	next.Grow(len(w.text) + 2*size)
	next.WriteString(w.text)
	_, err := io.CopyN(&next, w.source, int64(2*size))
	if w.text, w.final = next.String(), errors.Is(err, io.EOF); w.final {
		return nil
	}
	return err
}

func (w *window) skip(size int) {
	w.line, w.text = w.line+strings.Count(w.text[:size], "\n"), w.text[size:]
}

func (w *window) skipAny(characters string) {
	w.skip(len(w.text) - len(strings.TrimLeft(w.text, characters)))
}

// readJSON visits the records of arrays, saved pages, NDJSON and concatenated JSON.
func readJSON(source io.Reader, inRecord func(key string) bool, visit func(record) error) error {
	w := &window{source: source, line: 1}
	var splitter jsontree.Splitter
	for inPage, size := false, lookAhead; ; {
		if err := w.fill(size); err != nil {
			return fmt.Errorf("after line %d: %w", w.line, err)
		}
		w.skipAny(spaces)
		if inPage && strings.HasPrefix(w.text, "]") {
			tail, closed := pageTail(w.text[1:], inRecord)
			if !closed {
				return fmt.Errorf("line %d: the object around the records does not end properly", w.line)
			}
			w.skip(1 + tail)
			inPage, splitter = false, jsontree.Splitter{}
			continue
		}
		if head := pageHead(w.text, inRecord); head > 0 && !splitter.InArray() {
			w.skip(head)
			_, _, _ = splitter.Next("[", false)
			inPage = true
			continue
		}
		text, used, err := splitter.Next(w.text, w.final)
		start := len(strings.TrimRight(w.text[:used], "\r\n")) - len(text)
		w.skip(start)
		line := w.line
		w.skip(used - start)
		switch {
		case err != nil:
			return fmt.Errorf("line %d: %w", w.line, err)
		case text != "":
			size, err = lookAhead, visit(record{line: line, json: text})
		case w.final:
			return nil
		case len(w.text) < maxRecordBytes:
			size = max(2*len(w.text), lookAhead)
		case splitter.InArray():
			return fmt.Errorf("line %d: the record is over %d bytes", line, maxRecordBytes)
		default:
			size, err = lookAhead, errors.Join(visit(record{line: line, problem: errRecordTooLarge}), w.skipRecord())
		}
		if err != nil {
			return err
		}
	}
}

var errRecordTooLarge = event.Problemf(event.CodeTooLarge, "the record is over %d bytes; an event may have %d", maxRecordBytes, limits.EventBytes)

// skipRecord passes on to the next line that starts with a brace.
func (w *window) skipRecord() error {
	for !w.final && !strings.Contains(w.text, "\n{") {
		w.skip(len(w.text) - 1)
		if err := w.fill(lookAhead); err != nil {
			return err
		}
	}
	before, _, _ := strings.Cut(w.text, "\n{")
	w.skip(len(before))
	return nil
}
