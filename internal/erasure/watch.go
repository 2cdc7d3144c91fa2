package erasure

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Watch is an erasure that still looks out for what arrives after its request.
type Watch struct {
	*Eraser
	Position    position.Position
	RequestedAt event.Time
}

// ID returns the erasure's id.
func (w Watch) ID() string { return w.id }

// Until returns when the watch ends.
func (w Watch) Until() event.Time { return w.RequestedAt.Add(limits.ErasureWatchTime) }

// Covers reports whether something arrived after the request, and in time.
func (w Watch) Covers(at position.Position, receivedAt event.Time) bool {
	return at > w.Position && receivedAt < w.Until()
}

// IsLate reports an event that happened before the request, and was still on its way.
func (w Watch) IsLate(e *event.Event) bool {
	return e.CreatedAt < w.RequestedAt && w.Covers(e.Position, e.ReceivedAt)
}

// ScrubRead erases from the record of a read what that read has asked for, and reports whether there was anything.
func (w Watch) ScrubRead(e *event.Event) bool {
	if e.Action != event.ActionExport && e.Action != event.ActionAuditViewed || !w.Covers(e.Position, e.ReceivedAt) {
		return false
	}
	asked := event.Event{Metadata: e.Metadata}
	if !parse(e.Metadata).Get(event.ReservedKey, "origin").Given() || !w.Erase(&asked) {
		return false
	}
	e.Metadata = asked.Metadata
	return true
}
