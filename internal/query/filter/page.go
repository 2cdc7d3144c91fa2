package filter

import (
	"encoding/binary"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Page says which part of a list is wanted.
type Page struct {
	Limit     int
	Ascending bool
	// After is nil for the first page.
	After *Cursor
}

// ParseLimit reads the size of a page.
func ParseLimit(p *Params) int { return p.Count("limit", 50, limits.PageEvents) }

// ParsePage reads limit, order and cursor. Bad values are reported by p.Err.
func ParsePage(p *Params) Page {
	page := Page{Limit: ParseLimit(p), Ascending: p.Choice("order", "desc", "asc") == "asc"}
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
	return EncodeCursor("", binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(c.CreatedAt)), uint64(c.Position)))
}

// ParseCursor reads a list's cursor.
func ParseCursor(text string) (Cursor, error) {
	raw := DecodeCursor("", text)
	if len(raw) != 16 {
		return Cursor{}, ErrCursor
	}
	return Cursor{event.Time(binary.BigEndian.Uint64(raw)), position.Position(binary.BigEndian.Uint64(raw[8:]))}, nil
}

// FeedCursor writes the position up to which a tenant's feed has been read.
func FeedCursor(id tenant.ID, last position.Position) string {
	return EncodeCursor("feed "+string(id), binary.BigEndian.AppendUint64(nil, uint64(last)))
}

// ParseFeedCursor refuses another tenant's, which would skip events.
func ParseFeedCursor(id tenant.ID, text string) (position.Position, error) {
	raw := DecodeCursor("feed "+string(id), text)
	if len(raw) != 8 {
		return 0, ErrCursor
	}
	return position.Position(binary.BigEndian.Uint64(raw)), nil
}
