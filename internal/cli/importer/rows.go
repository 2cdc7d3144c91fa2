package importer

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

// rows reads delimited text. encoding/csv would turn the CRLF inside a quoted
// cell into LF, and knows nothing of PostgreSQL's text format.
type rows struct {
	source    *bufio.Reader
	delimiter byte
	// escaped is PostgreSQL's text format: backslashes, and no quoting.
	escaped bool
	// padded allows spaces around the delimiter.
	padded bool
	// lines counts the line ends that have been read.
	lines int
}

var unescapeText = strings.NewReplacer(`\\`, `\`, `\t`, "\t", `\n`, "\n", `\r`, "\r", `\b`, "\b", `\f`, "\f", `\v`, "\v")

// next returns a row and its first line, or io.EOF.
func (r *rows) next() (cells []string, line int, err error) {
	line = r.lines + 1
	var (
		cell               []byte
		quoting, wasQuoted bool
	)
	endCell := func() {
		text := string(cell)
		switch {
		case r.escaped && text == `\N`:
			text = ""
		case r.escaped:
			text = unescapeText.Replace(text)
		case r.padded && !wasQuoted:
			text = strings.TrimSpace(text)
		}
		cells, cell, wasQuoted = append(cells, text), cell[:0], false
	}
	for size := 0; size < maxRecordBytes; size++ {
		c, err := r.source.ReadByte()
		switch {
		case errors.Is(err, io.EOF) && quoting:
			return nil, line, fmt.Errorf("line %d: a quote is never closed", line)
		case errors.Is(err, io.EOF) && size > 0:
			endCell()
			return cells, line, nil
		case err != nil:
			return nil, line, err
		case quoting && c == '"':
			if quoting = r.take('"'); quoting {
				cell = append(cell, c)
			}
		case quoting:
			if cell = append(cell, c); c == '\n' {
				r.lines++
			}
		case c == '"' && len(cell) == 0 && !r.escaped && !wasQuoted:
			quoting, wasQuoted = true, true
		case c == r.delimiter:
			endCell()
		case c == '\n' || c == '\r':
			if r.lines++; c == '\r' {
				r.take('\n')
			}
			endCell()
			return cells, line, nil
		case c == ' ' && (wasQuoted || r.padded && len(cell) == 0):
		case wasQuoted:
			return nil, line, fmt.Errorf("line %d: text follows a closing quote; a quote inside a quoted cell is written twice", r.lines+1)
		default:
			cell = append(cell, c)
		}
	}
	return nil, line, fmt.Errorf("line %d: the row is over %d bytes; a quote may be left open", line, maxRecordBytes)
}

func (r *rows) take(c byte) bool {
	next, _ := r.source.Peek(1)
	if len(next) == 0 || next[0] != c {
		return false
	}
	_, _ = r.source.Discard(1)
	return true
}
