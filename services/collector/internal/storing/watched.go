package storing

import (
	"slices"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// scrub keeps the record of a read from bringing back what was erased, and reports whether it has changed e.
func (j *Job) scrub(e *event.Event) (changed bool) {
	for _, watch := range j.Watches[e.Tenant] {
		changed = watch.ScrubRead(e) || changed
	}
	return changed
}

// noteLate notes an event that an erasure would have changed, had it come in time. It is
// stored as it is, since only a pass may erase. That applies every watch, so the first is enough.
func (j *Job) noteLate(e *event.Event) {
	for _, watch := range j.Watches[e.Tenant] {
		if watch.IsLate(e) && watch.Erase(new(*e)) {
			if j.Late[e.Tenant] == nil {
				j.Late[e.Tenant.Clone()] = map[string]position.Position{}
			}
			j.Late[e.Tenant][watch.ID()] = e.Position
			return
		}
	}
}

func (j *Job) scrubRejected() {
	for i := range j.rejected {
		rejected := &j.rejected[i]
		concerned := func(watch erasure.Watch) bool {
			return watch.Covers(rejected.Position, rejected.ReceivedAt) && watch.Concerns(*rejected)
		}
		if slices.ContainsFunc(j.Watches[tenant.ID(rejected.Tenant)], concerned) {
			rejected.Payload, rejected.Message = erasure.Erased, erasure.Erased
		}
	}
}
