package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/textfile"
)

// Stdin is the name of standard input.
const Stdin = "-"

// sampleBytes is how much of a file's start tells what it is.
const sampleBytes = 256 << 10

// maxRecordBytes bounds what is held of one record. It leaves room for white
// space and quoting around the largest event.
const maxRecordBytes = 4 << 20

// record is one JSON value or table row, or why a stretch of the file is neither.
type record struct {
	line int
	// json is set for JSON, and row for a table.
	json string
	row  jsontree.Value
	// header is that of a row's table. exact says that Annals wrote it, so its cells mean what they say.
	header  []string
	exact   bool
	problem *event.Problem
}

// Expand replaces each folder by the files below it, less hidden ones. It also
// returns their size, or -1 if that is unknown.
func Expand(paths []string) (files []string, size int64, err error) {
	for _, path := range paths {
		if path == Stdin {
			files, size = append(files, path), math.MinInt64
			continue
		}
		before := len(files)
		root := path
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			root += string(filepath.Separator) // follows a link
		}
		err := filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
			hidden := err == nil && name != root && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "__MACOSX")
			if hidden && entry.IsDir() {
				return filepath.SkipDir
			} else if err != nil || hidden || entry.IsDir() {
				return err
			}
			info, err := os.Stat(name)
			if err == nil {
				files, size = append(files, name), size+info.Size()
			}
			return err
		})
		if err != nil {
			return nil, 0, err
		}
		if len(files) == before {
			return nil, 0, fmt.Errorf("the folder %s has no files", path)
		}
	}
	return files, max(size, -1), nil
}

var (
	startsAsJSON = regexp.MustCompile(`^\s*(\{|\[\s*([\[\]{]|$)|$)`)
	otherFormats = map[string]string{
		"PK\x03\x04": "a zip or an Excel workbook; unzip it, or save it as CSV", "\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
		"PAR1": "Parquet; export it as CSV or NDJSON", "\x28\xb5\x2f\xfd": "compressed with zstd; decompress it first",
	}
)

var errNotUTF8 = errors.New("the file is not UTF-8; pass --encoding with what it is, such as windows-1252, windows-1250 or utf-16le")

// reader knows what the records of one kind of file look like.
type reader struct {
	// encoding is nil for UTF-8. A byte-order mark overrides it.
	encoding   encoding.Encoding
	progress   io.Writer
	findLayout func(sample []byte) (layout, error)
	// inRecord reports a key that a record has, and a page around records has not.
	inRecord func(key string) bool
}

// read visits a file's records. Its format is told by its content.
func (r reader) read(name string, visit func(record) error) error {
	err := r.readFile(name, visit)
	if errors.Is(err, textfile.ErrNotUTF8) {
		return errNotUTF8
	}
	return err
}

func (r reader) readFile(name string, visit func(record) error) error {
	file := os.Stdin
	if name != Stdin {
		var err error
		if file, err = os.Open(name); err != nil {
			return errors.Unwrap(err)
		}
		defer file.Close()
	}
	stream := bufio.NewReaderSize(io.TeeReader(file, r.progress), sampleBytes)
	if magic, _ := stream.Peek(2); string(magic) == "\x1f\x8b" {
		inflated, err := gzip.NewReader(stream)
		if err != nil {
			return err
		}
		stream = bufio.NewReaderSize(inflated, sampleBytes)
	}
	if magic, _ := stream.Peek(4); otherFormats[string(magic)] != "" {
		return errors.New("the file is " + otherFormats[string(magic)])
	}
	text := bufio.NewReaderSize(textfile.NewReader(stream, r.encoding), sampleBytes)
	// A damaged gzip can fail here, and Peek reports that only once.
	sample, err := text.Peek(sampleBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.Count(sample, []byte{0}) > len(sample)/10 {
		return errNotUTF8 // UTF-16 can pass for it
	}
	if startsAsJSON.Match(sample) {
		return readJSON(text, r.inRecord, visit)
	}
	layout, err := r.findLayout(sample)
	if err != nil && bytes.Contains(sample, []byte("\n{")) {
		return readJSON(text, r.inRecord, visit) // NDJSON whose first line is broken
	} else if err != nil {
		return err
	}
	return layout.read(text, visit)
}
