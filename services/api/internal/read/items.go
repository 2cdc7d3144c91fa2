package read

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"

	"github.com/annals-io/annals/internal/event"
)

// items writes a page as its items come. Nothing is sent until its buffer is full, or it ends.
type items struct {
	out   *bufio.Writer
	count int
}

func newItems(w io.Writer) *items {
	out := bufio.NewWriterSize(w, 64<<10)
	fmt.Fprint(out, `{"items":[`)
	return &items{out: out}
}

// next returns a buffer to append an item to.
func (p *items) next() []byte {
	p.count++
	if p.count == 1 {
		return p.out.AvailableBuffer()
	}
	return append(p.out.AvailableBuffer(), ',')
}

func (p *items) addEvent(e *event.Event) error {
	_, err := p.out.Write(e.AppendJSON(p.next()))
	return err
}

func (p *items) add(item any) error {
	text, err := json.Marshal(item)
	if err == nil {
		_, err = p.out.Write(append(p.next(), text...))
	}
	return err
}

// pageEnd is the members that follow the items.
type pageEnd struct {
	NextCursor *string `json:"nextCursor"`
	Total      *uint64 `json:"total,omitempty"`
	HasMore    *bool   `json:"hasMore,omitempty"`
}

func (p *items) end(members pageEnd) error {
	text, _ := json.Marshal(members) // text, a number and a boolean
	fmt.Fprintf(p.out, "],%s", text[1:])
	return p.out.Flush()
}
