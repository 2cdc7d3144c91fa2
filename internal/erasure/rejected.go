package erasure

import (
	"slices"

	"github.com/annals-io/annals/internal/event"
)

// Concerns reports whether a rejected event may hold anything that is to be erased.
// Its payload need not be JSON, so it is searched as text, and loses all or nothing.
func (x *Eraser) Concerns(rejected event.Rejected) bool {
	if rejected.Code == event.CodeBadMessage {
		return true // its payload is binary, and cannot be searched
	}
	return slices.ContainsFunc(x.rules, func(r rule) bool { return r.foundIn(rejected.Payload) || r.foundIn(rejected.Message) })
}
