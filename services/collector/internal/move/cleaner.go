package move

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/due"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

// Cleaner deletes the generations that moves have left behind.
type Cleaner struct {
	events  store.Events
	tenants *tenants.Table
	delay   time.Duration
	// switched holds when each tenant that has old generations last switched.
	switched due.Queue
}

// NewCleaner returns a Cleaner that keeps old generations for a delay, which must be longer than any read takes to start.
func NewCleaner(events store.Events, table *tenants.Table, delay time.Duration) *Cleaner {
	c := &Cleaner{events: events, tenants: table, delay: delay}
	table.Watch(func(record *tenant.Record) { c.switched.Set(record.ID, record.Move.SwitchedAt) })
	return c
}

// CleanUp waits until one tenant is twice the delay old, so that a single statement serves many.
func (c *Cleaner) CleanUp(ctx context.Context, now time.Time) error {
	if c.switched.Overdue(now) <= 2*c.delay {
		return nil
	}
	var records []*tenant.Record
	for id, isDue := c.switched.Pop(now.Add(-c.delay)); isDue; id, isDue = c.switched.Pop(now.Add(-c.delay)) {
		records = append(records, c.tenants.Get(id))
	}
	if err := c.events.DropOldGenerations(ctx, tenants.Copies(records)); err != nil {
		return err
	}
	failpoint.Reach("move-dropped")
	for _, record := range records {
		record.Move.SwitchedAt, record.Move.OldGenerations = time.Time{}, 0
	}
	return c.tenants.Save(ctx, records...)
}
