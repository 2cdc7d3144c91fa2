package store

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/ClickHouse/ch-go/proto"
)

// wireTexts is a String column that is kept as it travels. proto.ColStr copies
// each value once more when it writes, and makes two calls for each when it reads.
type wireTexts struct {
	data []byte
	rows int
	// places are where the values lie in data, once it is decoded.
	places []proto.Position
	// maxBytes, if set, is the most that is decoded.
	maxBytes int
}

var errBlockTooLarge = errors.New("a block of rows is too large to hold")

func appendWire[Text string | []byte](c *wireTexts, text Text) {
	c.data, c.rows = append(binary.AppendUvarint(c.data, uint64(len(text))), text...), c.rows+1
}

func (c *wireTexts) Type() proto.ColumnType { return proto.ColumnTypeString }
func (c *wireTexts) Rows() int              { return c.rows }
func (c *wireTexts) Reset() {
	*c = wireTexts{data: c.data[:0], places: c.places[:0], maxBytes: c.maxBytes}
}
func (c *wireTexts) EncodeColumn(b *proto.Buffer) { b.PutRaw(c.data) }
func (c *wireTexts) WriteColumn(w *proto.Writer)  { w.ChainWrite(c.data) }

// DecodeColumn reads as much at a time as is sure to be this column's: the rest
// of the last value begun, and a byte for each that is to come.
func (c *wireTexts) DecodeColumn(r *proto.Reader, rows int) error {
	c.Reset()
	for next := 0; c.rows < rows || next > len(c.data); {
		held, sure := len(c.data), max(next-len(c.data), 0)+rows-c.rows
		if c.maxBytes > 0 && held+sure > c.maxBytes {
			return errBlockTooLarge
		}
		c.data = slices.Grow(c.data, sure)[:held+sure]
		if err := r.ReadFull(c.data[held:]); err != nil {
			return err
		}
		for next < len(c.data) {
			size, width := binary.Uvarint(c.data[next:])
			if width == 0 {
				break
			} else if width < 0 || size > math.MaxInt32 {
				return errors.New("a string's length is out of range")
			}
			start := next + width
			next = start + int(size)
			c.places, c.rows = append(c.places, proto.Position{Start: start, End: next}), c.rows+1
		}
	}
	return nil
}
