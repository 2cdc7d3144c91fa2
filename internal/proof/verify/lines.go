package verify

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
)

// maxLineBytes is more than any event or seal takes.
const maxLineBytes = 32 << 20

// lines reads one file of the zip, and hashes it on the way.
type lines struct {
	*bufio.Scanner
	name string
	hash hash.Hash
}

func (c *check) open(name string) (*lines, error) {
	file, err := c.archive.Open(name)
	if err != nil {
		return nil, fmt.Errorf("the zip is damaged: %w", err)
	}
	l := &lines{name: name, hash: sha256.New()}
	l.Scanner = bufio.NewScanner(io.TeeReader(file, l.hash))
	l.Buffer(make([]byte, 256<<10), maxLineBytes)
	l.Split(splitAtLineFeed)
	return l, nil
}

// splitAtLineFeed keeps a carriage return, which bufio.ScanLines would drop.
func splitAtLineFeed(data []byte, atEOF bool) (used int, line []byte, err error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// finish reads what is left of a file, and compares its hash with the manifest's.
func (c *check) finish(l *lines, sum string) error {
	for l.Scan() {
		continue
	}
	if err := l.Err(); err != nil {
		return fmt.Errorf("the zip is damaged: %s: %w", l.name, err)
	}
	if hex.EncodeToString(l.hash.Sum(nil)) != sum {
		c.findf("%s was changed: its SHA-256 is not the one in the manifest", l.name)
	}
	return nil
}
