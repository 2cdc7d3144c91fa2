package store

import (
	"encoding/binary"

	"github.com/ClickHouse/ch-go/proto"
)

// wireTexts is a String column that is built as it is sent. proto.ColStr copies
// each value once more.
type wireTexts struct {
	data []byte
	rows int
}

func appendWire[Text string | []byte](c *wireTexts, text Text) {
	c.data, c.rows = append(binary.AppendUvarint(c.data, uint64(len(text))), text...), c.rows+1
}

func (c *wireTexts) Type() proto.ColumnType       { return proto.ColumnTypeString }
func (c *wireTexts) Rows() int                    { return c.rows }
func (c *wireTexts) Reset()                       { c.data, c.rows = c.data[:0], 0 }
func (c *wireTexts) EncodeColumn(b *proto.Buffer) { b.PutRaw(c.data) }
func (c *wireTexts) WriteColumn(w *proto.Writer)  { w.ChainWrite(c.data) }
