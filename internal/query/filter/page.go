package filter

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Page says which part of a list is wanted.
type Page struct {
	Limit     int
	Ascending bool
	// After is nil for the first page.
	After *Cursor
}

// ParsePage reads limit, order and cursor. Bad values are reported by p.Err.
func ParsePage(p *Params) Page {
	page := Page{Limit: p.Count("limit", 50, limits.PageEvents), Ascending: p.Choice("order", "desc", "asc") == "asc"}
	if text := p.Text("cursor"); text != "" {
		cursor, err := ParseCursor(text)
		if err != nil {
			p.Failf("%w", err)
		}
		page.After = &cursor
	}
	return page
}

// Cursor is the last event of a page. Neither part changes in a move.
type Cursor struct {
	CreatedAt event.Time
	Position  position.Position
}

func (c Cursor) String() string {
	raw := binary.BigEndian.AppendUint64(nil, uint64(c.CreatedAt))
	raw = binary.BigEndian.AppendUint64(raw, uint64(c.Position))
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw)))
}

// ParseCursor reads a cursor. Its checksum turns a damaged one into an error,
// not a page from somewhere else.
func ParseCursor(text string) (Cursor, error) {
	raw, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil && len(raw) == 20 {
		cursor := Cursor{event.Time(binary.BigEndian.Uint64(raw)), position.Position(binary.BigEndian.Uint64(raw[8:]))}
		if cursor.String() == text {
			return cursor, nil
		}
	}
	return Cursor{}, errors.New("cursor is not valid; pass a nextCursor exactly as it was returned")
}
