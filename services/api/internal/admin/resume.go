package admin

import (
	"context"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// ResumeSealing goes on with a halted chain.
func (h Handler) ResumeSealing(r *web.Request) error {
	accept := r.Args.Bool("acceptUnaccounted", false)
	return h.withTenant(r, func(ctx context.Context, record tenant.Record) error {
		if !record.Registered() {
			return h.notFound(record)
		}
		return h.submitOne(ctx, r, record.ID, queue.Command{Type: queue.ResumeSealing, AcceptUnaccounted: accept})
	})
}

// ResumePage resumes the halted ones among a page of tenants, and answers with the page. Any that is still halted says why.
func (h Handler) ResumePage(r *web.Request) error {
	resume := queue.Command{Type: queue.ResumeSealing, AcceptUnaccounted: r.Args.Bool("acceptUnaccounted", false)}
	return h.withPage(r, func(ctx context.Context, records []tenant.Record) error {
		commands := map[tenant.ID]queue.Command{}
		for _, record := range records {
			if record.Halt() != "" {
				commands[record.ID] = resume
			}
		}
		resumed, _, err := h.carryOut(ctx, r, commands)
		for i, record := range records {
			if now, found := resumed[record.ID]; found {
				records[i] = now
			}
		}
		return err
	})
}
