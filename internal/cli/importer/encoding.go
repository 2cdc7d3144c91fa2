package importer

import (
	"bufio"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// sampleBytes is how much of a file's start tells what it is.
const sampleBytes = 256 << 10

// asUTF8 reads UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
func asUTF8(stream *bufio.Reader) io.Reader {
	var unmarked transform.Transformer = new(utf8Or1252)
	switch start, _ := stream.Peek(2); {
	case len(start) < 2:
	case start[0] != 0 && start[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case start[0] == 0 && start[1] != 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(stream, unicode.BOMOverride(unmarked))
}

// utf8Or1252 takes bytes that are not UTF-8 for Windows-1252, until the file has
// shown that it is UTF-8. The two cannot be told apart by a sample, since the
// first accent may come late.
type utf8Or1252 struct {
	transform.NopResetter
	isUTF8 bool
}

func (t *utf8Or1252) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	if t.isUTF8 {
		return transform.Nop.Transform(dst, src, atEOF)
	}
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if c := src[read]; c < utf8.RuneSelf {
			dst[written], written, read = c, written+1, read+1
			continue
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		if t.isUTF8 = t.isUTF8 || size > 1; !t.isUTF8 {
			r = charmap.Windows1252.DecodeByte(src[read])
		}
		written, read = written+utf8.EncodeRune(dst[written:], r), read+size
	}
	return written, read, nil
}
