package commands

import (
	"context"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/intake"
	"github.com/annals-io/annals/services/collector/internal/sealer"
)

// resume carries out all the commands that resume a halted chain, with a few
// queries for them all. It returns, by tenant, the fields of the event that records each.
func (x *Executor) resume(ctx context.Context, commands []intake.Command) (map[tenant.ID]map[string]any, error) {
	var halted []tenant.ID
	for _, command := range commands {
		if command.Type == queue.ResumeSealing && x.Sealer.Halted(command.Tenant) != "" {
			halted = append(halted, command.Tenant)
		}
	}
	foreign, err := x.Sealer.Unaccounted(ctx, halted)
	if err != nil {
		return nil, err
	}
	var (
		resumptions []sealer.Resumption
		refused     []*tenant.Record
	)
	fields := map[tenant.ID]map[string]any{}
	for _, command := range commands {
		record, reason, rows := x.Tenants.Get(command.Tenant), x.Sealer.Halted(command.Tenant), foreign[command.Tenant]
		if command.Type != queue.ResumeSealing || reason == "" {
			continue
		}
		// After a restore nobody can know more of the rows than the backup does.
		accepted := command.AcceptUnaccounted || record.Chain.Restored
		if rows != nil && (!accepted || rows.Last >= command.Position) {
			record.Chain.Unaccounted, refused = rows, append(refused, record)
			continue
		}
		fields[record.ID] = map[string]any{"action": event.ActionSealingResumed, "reason": reason}
		if rows != nil {
			fields[record.ID]["unaccounted"] = rows.Count
		}
		record.Resume()
		resumptions = append(resumptions, sealer.Resumption{Tenant: record.ID, By: command.By, Through: command.Position - 1, AcceptUnaccounted: accepted})
	}
	if err := x.Tenants.Save(ctx, refused...); err != nil {
		return nil, err
	}
	return fields, x.Sealer.Resume(ctx, resumptions)
}
