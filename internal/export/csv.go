package export

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
)

// Columns are those of a CSV export.
var Columns = []string{
	"id", "tenantId", "createdAt", "receivedAt", "action", "userId", "userName", "entityType", "entityId", "success",
	"failureReason", "ip", "userAgent", "country", "city", "requestId", "before", "after", "diff", "metadata",
}

// Guarded are the first characters that earn a cell a leading apostrophe: those
// that start a formula, and the apostrophe itself, so that it can be taken off.
const Guarded = "=+-@\t\r'"

// table writes RFC 4180. encoding/csv would do, at a third of the speed.
type table struct {
	Options
	guarded, quoted [256]bool
}

func newTable(options Options) *table {
	t := &table{Options: options}
	for _, c := range []byte(Guarded) {
		t.guarded[c] = true
	}
	for _, c := range []byte{'"', '\r', '\n', options.Delimiter} {
		t.quoted[c] = true
	}
	return t
}

func (t *table) header() string {
	if t.Continued {
		return ""
	}
	header := strings.Join(Columns, string(t.Delimiter)) + "\r\n"
	if t.BOM {
		return "\uFEFF" + header
	}
	return header
}

func (t *table) appendRow(dst []byte, e *event.Event) []byte {
	dst = t.appendCell(t.appendCell(dst, e.ID), string(e.Tenant))
	dst = append(e.CreatedAt.Append(dst), t.Delimiter)
	dst = append(e.ReceivedAt.Append(dst), t.Delimiter)
	for _, cell := range [...]string{
		e.Action, e.UserID, e.UserName, e.EntityType, e.EntityID, strconv.FormatBool(e.Success), e.FailureReason,
		e.IP, e.UserAgent, e.Country, e.City, e.RequestID,
		cmp.Or(e.Before, "null"), cmp.Or(e.After, "null"), cmp.Or(e.Diff, "{}"), cmp.Or(e.Metadata, "{}"),
	} {
		dst = t.appendCell(dst, cell)
	}
	return append(dst[:len(dst)-1], '\r', '\n')
}

// appendCell adds a cell and the delimiter after it.
func (t *table) appendCell(dst []byte, text string) []byte {
	plain := 0
	for plain < len(text) && !t.quoted[text[plain]] {
		plain++
	}
	if plain < len(text) {
		dst = append(dst, '"')
	}
	if text != "" && t.guarded[text[0]] {
		dst = append(dst, '\'')
	}
	if dst = append(dst, text[:plain]...); plain == len(text) {
		return append(dst, t.Delimiter)
	}
	// JSON is dense with quotes, so each byte is followed by one that may be kept.
	end := len(dst)
	dst = slices.Grow(dst, 2*len(text)+2)
	dst = dst[:cap(dst)]
	for _, c := range []byte(text[plain:]) {
		dst[end], dst[end+1] = c, '"'
		if end++; c == '"' {
			end++
		}
	}
	return append(dst[:end], '"', t.Delimiter)
}
