// Package tenants holds the records of a lane's tenants. The lane is their only
// writer, so it reads them once a session.
package tenants

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/commit"
)

// Table is the lane's part of the registry. Callers change a record in place,
// and then save it.
type Table struct {
	registry  *registry.Registry
	committer *commit.Committer
	writer    *conn.Writer
	plans     func() tenant.Plans
	records   map[tenant.ID]*tenant.Record
	watchers  []func(*tenant.Record)
}

// Load reads the records of a lane's tenants.
func Load(ctx context.Context, source *registry.Registry, committer *commit.Committer, w *conn.Writer, plans func() tenant.Plans, lane tenant.Lane) (*Table, error) {
	all, err := source.List(ctx, "", 0)
	if err != nil {
		return nil, err
	}
	t := &Table{registry: source, committer: committer, writer: w, plans: plans, records: map[tenant.ID]*tenant.Record{}}
	for _, record := range all {
		if lane.Has(record.ID) {
			t.records[record.ID] = &record
		}
	}
	return t, nil
}

// Get returns a tenant's record, or nil.
func (t *Table) Get(id tenant.ID) *tenant.Record { return t.records[id] }

// All visits every record, in no order.
func (t *Table) All() iter.Seq[*tenant.Record] { return maps.Values(t.records) }

// Add gives each of these tenants that has no record an unregistered one, and
// returns those.
func (t *Table) Add(ids []tenant.ID) (added []*tenant.Record) {
	for _, id := range ids {
		if t.records[id] == nil {
			record := t.registry.NewRecord(id, t.plans().Fresh())
			t.records[record.ID] = &record
			added = append(added, &record)
		}
	}
	return added
}

// Register saves a record for each of these tenants that is not in the registry yet.
func (t *Table) Register(ctx context.Context, ids []tenant.ID) error {
	var unregistered []*tenant.Record
	for _, id := range ids {
		if !t.records[id].Registered() {
			unregistered = append(unregistered, t.records[id])
		}
	}
	return t.Save(ctx, unregistered...)
}

// Save returns nil once the records are fsynced and readable.
func (t *Table) Save(ctx context.Context, records ...*tenant.Record) error {
	return t.Commit(ctx, commit.Changes{Records: records})
}

// Commit is Save for records whose change is recorded and sealed first.
func (t *Table) Commit(ctx context.Context, changes commit.Changes) error {
	if len(changes.Records)+len(changes.Seals) == 0 {
		return nil
	}
	if err := t.committer.Changes(ctx, t.writer, changes); err != nil {
		return err
	}
	for _, record := range changes.Records {
		for _, watch := range t.watchers {
			watch(record)
		}
	}
	return nil
}

// Watch shows watch every record now, those that have waited longest for a move
// first, and from then on each record that was saved.
func (t *Table) Watch(watch func(*tenant.Record)) {
	t.watchers = append(t.watchers, watch)
	for _, record := range slices.SortedFunc(t.All(), func(a, b *tenant.Record) int { return a.Move.WaitingSince.Compare(b.Move.WaitingSince) }) {
		watch(record)
	}
}

// Copies returns the records as they stand, for the store to query by.
func Copies(records []*tenant.Record) []tenant.Record {
	copies := make([]tenant.Record, len(records))
	for i, record := range records {
		copies[i] = *record
	}
	return copies
}
