package event

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/tenant"
)

// LineVersion names the bytes that AppendJSON writes. Seals cover them, so for
// a stored event they must never change.
const LineVersion = 1

const locationKey = `"location":`

// AppendJSON adds the event as every route and export shows it, on one line.
func (e *Event) AppendJSON(dst []byte) []byte {
	text := func(key, value string) { dst = jsontree.AppendText(append(dst, key...), value) }
	json := func(key, value string) { dst = append(append(dst, key...), value...) }

	text(`{"id":`, e.ID)
	text(`,"tenantId":`, string(e.Tenant))
	text(`,"userId":`, e.UserID)
	text(`,"userName":`, e.UserName)
	text(`,"action":`, e.Action)
	text(`,"entityType":`, e.EntityType)
	text(`,"entityId":`, e.EntityID)
	json(`,"success":`, strconv.FormatBool(e.Success))
	if e.FailureReason != "" {
		text(`,"failureReason":`, e.FailureReason)
	}
	json(`,"changes":{"before":`, cmp.Or(e.Before, "null"))
	json(`,"after":`, cmp.Or(e.After, "null"))
	json(`,"diff":`, cmp.Or(e.Diff, "{}"))
	text(`},"metadata":{"ip":`, e.IP)
	text(`,"userAgent":`, e.UserAgent)

	rest := strings.TrimSuffix(strings.TrimPrefix(e.Metadata, "{"), "}")
	if e.Country != "" || e.City != "" {
		opening := "," + locationKey + "{"
		if e.Country != "" {
			json(opening, "")
			text(`"country":`, e.Country)
			opening = ","
		}
		if e.City != "" {
			json(opening, "")
			text(`"city":`, e.City)
		}
		if more, found := strings.CutPrefix(rest, locationKey); found && strings.HasPrefix(more, "{") {
			size, _ := jsontree.Span(more)
			json(",", more[1:size])
			rest = strings.TrimPrefix(more[size:], ",")
		} else {
			dst = append(dst, '}')
		}
	}
	text(`,"requestId":`, e.RequestID)
	if rest != "" {
		json(",", rest)
	}
	dst = e.CreatedAt.Append(append(dst, `},"createdAt":"`...))
	dst = e.ReceivedAt.Append(append(dst, `","receivedAt":"`...))
	return append(dst, '"', '}')
}

// LineTime reads createdAt from a line that AppendJSON wrote, where it has a
// fixed place from the end.
func LineTime(line []byte) (Time, bool) {
	const key, size = `,"createdAt":"`, len(tenant.TimeLayout)
	start := len(line) - len(`","receivedAt":""}`) - 2*size
	if start < len(key) || string(line[start-len(key):start]) != key {
		return 0, false
	}
	t, err := time.Parse(time.RFC3339, string(line[start:start+size]))
	return TimeOf(t), err == nil
}

// HasLocation reports whether the event says anything of where it happened.
func (e *Event) HasLocation() bool {
	return e.Country != "" || e.City != "" || strings.HasPrefix(e.Metadata, "{"+locationKey)
}
