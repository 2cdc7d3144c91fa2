package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/loadtest/workload"
)

const largeTenantPath = "/admin/tenants/" + workload.Large

type erasingCommand struct {
	Small int `default:"500000" help:"The tenant's events in the first run."`
	Large int `default:"5000000" help:"Its events in the second."`
	rigFlags
}

// erasedTenant is the run at one size.
type erasedTenant struct {
	events int
	engine *rawEngine
	annals *annals
	figures
}

func (c erasingCommand) Run(ctx context.Context) error {
	small, large := &erasedTenant{events: c.Small}, &erasedTenant{events: c.Large}
	for _, t := range []*erasedTenant{small, large} {
		if err := t.run(ctx, c.rigFlags); err != nil {
			return err
		}
	}
	printGrowth(c.Small, c.Large, small.figures, large.figures)
	return nil
}

func (t *erasedTenant) run(ctx context.Context, flags rigFlags) error {
	r, err := flags.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	if t.engine, err = r.startEngine(); err != nil {
		return err
	}
	if t.annals, err = t.engine.startAnnals(); err != nil {
		return err
	}
	history := workload.History(flags.Seed, t.events, 1)
	if _, err := t.annals.ingest(t.events/batchEvents, func(i int) []byte { return history.Batch(i*batchEvents, (i+1)*batchEvents) }); err != nil {
		return err
	}
	if err := t.rewrite("A move", "PUT", largeTenantPath, `{"retentionDays":730}`); err != nil {
		return err
	}
	if err := t.rewrite("Erasing the busiest user", "POST", largeTenantPath+"/erasures", `{"reason":"loadtest","userId":"u-1000"}`); err != nil {
		return err
	}
	var erasures struct{ Items []erasure.Status }
	if err := t.annals.get(largeTenantPath+"/erasures", &erasures); err != nil {
		return err
	}
	if len(erasures.Items) != 1 || erasures.Items[0].State != erasure.Applied {
		return fmt.Errorf("the erasure was not applied: %+v", erasures.Items)
	}
	t.note("Events that it changed", float64(erasures.Items[0].Events), func(n float64) string { return fmt.Sprintf("%.0f", n) })
	return nil
}

// rewrite times a request that has the tenant copied, on a service that has done nothing else.
func (t *erasedTenant) rewrite(name, method, path, body string) error {
	if err := errors.Join(t.engine.rest(), t.annals.restart()); err != nil {
		return err
	}
	var slowest time.Duration
	took, err := timed(func() (err error) {
		if err = t.annals.call(io.Discard, method, path, []byte(body)); err == nil {
			slowest, err = t.annals.probeUntilReady(workload.Large)
		}
		return err
	})
	t.note(name, took.Seconds(), seconds)
	t.note("Longest until another's event is readable meanwhile", slowest.Seconds(), seconds)
	t.note("Peak memory of the service meanwhile", t.annals.peakMegabytes(), mb)
	return err
}
