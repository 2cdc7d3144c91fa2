// Package storing inserts the events of a batch that are new, and rejects
// those that conflict with a stored one or have expired.
package storing

import (
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/repeats"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Storer stores the batches of one lane.
type Storer struct {
	Store     *store.Store
	Writer    *conn.Writer
	Committer *commit.Committer
	Tenants   *tenants.Table
	Repeats   *repeats.Finder
	// Intake tells a repeat from a conflict.
	Intake func() event.Intake
	// Signer is nil if there are no seals. Rows through Exempt need no voucher.
	Signer  *seal.Signer
	Exempt  position.Position
	Now     func() time.Time
	Metrics *metrics.Metrics
}

// Prepare takes from the lane's state all that storing the events needs. Their
// tenants must have records.
func (s *Storer) Prepare(events *pack.Events, rejected []event.Rejected) *Job {
	records := map[tenant.ID]tenant.Record{}
	for _, id := range events.Tenants() {
		record := s.Tenants.Get(id)
		records[record.ID] = *record
	}
	return &Job{
		storer: s, events: events, count: events.Len(), records: records, lookup: s.Repeats.Plan(events, records), rejected: rejected,
		Late: map[tenant.ID]map[string]position.Position{},
	}
}
