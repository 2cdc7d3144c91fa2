// Package textfile turns the bytes of a file that someone saved into text, and guesses nothing.
package textfile

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrNotUTF8 is returned by a read that meets other bytes.
var ErrNotUTF8 = encoding.ErrInvalidUTF8

// NewReader reads text in the encoding that its byte-order mark names, and else in the given one, or UTF-8 for nil.
func NewReader(r io.Reader, unmarked encoding.Encoding) io.Reader {
	return transform.NewReader(r, transform.Chain(unicode.BOMOverride(cmp.Or(unmarked, encoding.Nop).NewDecoder()), encoding.UTF8Validator))
}

// Read returns the text of a file that is UTF-8, or has a byte-order mark.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(NewReader(file, nil))
	if errors.Is(err, ErrNotUTF8) || bytes.ContainsRune(text, 0) {
		return nil, errors.New("the file is not UTF-8; save it as that")
	}
	return text, err
}
