package lane

import (
	"context"
	"time"

	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/commands"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/move"
	"github.com/annals-io/annals/services/collector/internal/sealer"
)

// housekeeping is the work that no message asks for. Each of its parts watches the
// tenants' records as they are saved, and so looks only at the tenants that are due.
type housekeeping struct {
	config     Config
	lane       tenant.Lane
	sealer     *sealer.Sealer
	reconciler *commands.Reconciler
	mover      *move.Mover
	cleaner    *move.Cleaner
	purger     *erasing.Purger
	// settings are those under which the tenants were last looked at.
	settings *keeper.InForce
}

func (h *housekeeping) run(ctx context.Context) error {
	halted, unsealedAge := h.sealer.Backlog()
	h.report(halted, unsealedAge, h.mover.LongestWait(), h.purger.LongestWait())
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if current := h.config.Settings.Current(); current != h.settings {
		h.settings = current
		h.reconciler.PlansChanged()
	}
	if err := h.reconciler.Reconcile(ctx); err != nil {
		return err
	}
	if err := h.mover.Start(ctx); err != nil {
		return err
	}
	if err := h.cleaner.CleanUp(ctx, h.config.Now()); err != nil {
		return err
	}
	return h.purger.Step(ctx)
}

func (h *housekeeping) report(halted int, unsealedAge, moveAge, erasureAge time.Duration) {
	lane, m := h.lane.String(), h.config.Metrics
	m.HaltedChains.WithLabelValues(lane).Set(float64(halted))
	m.UnsealedAge.WithLabelValues(lane).Set(unsealedAge.Seconds())
	m.MoveAge.WithLabelValues(lane).Set(moveAge.Seconds())
	m.ErasureAge.WithLabelValues(lane).Set(erasureAge.Seconds())
}

func (h *housekeeping) close() {
	h.mover.Abandon()
	h.report(0, 0, 0, 0)
}
