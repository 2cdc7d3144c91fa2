package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/loadtest/workload"
)

type againstCommand struct {
	Other    string        `arg:"" type:"existingfile" help:"Another annals, such as the last release."`
	Events   int           `default:"300000" help:"How many events to load in bulk."`
	Rate     float64       `default:"4000" help:"Events a second under mixed load."`
	Duration time.Duration `default:"30s" help:"How long the mixed load lasts."`
	Idle     time.Duration `default:"10s" help:"How long to watch the idle service."`
	Rounds   int           `default:"3" help:"How many times to measure each binary, in turn. The median counts."`
	rigFlags
}

func (c againstCommand) Run(ctx context.Context) error {
	r, err := c.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	engine, err := r.startEngine()
	if err != nil {
		return err
	}
	history := workload.History(c.Seed, c.Events, 1)
	batches, keys := history.Batches(c.Events, batchEvents), sampleKeys(history, c.Events, 1000)
	var rounds [2][]figures
	for range c.Rounds {
		for i, binary := range []string{c.Other, r.binary} {
			a, err := engine.startBinary(binary)
			if err != nil {
				return err
			}
			var f figures
			if err := cmp.Or(c.measureLoad(&f, a, engine, batches, keys), c.measureIdle(&f, a)); err != nil {
				return err
			}
			a.stop()
			if err := engine.drop(a.database); err != nil {
				return err
			}
			rounds[i] = append(rounds[i], f)
		}
	}
	printSideBySide("The other", "This one", medians(rounds[0]), medians(rounds[1]))
	return nil
}

func rate(n float64) string { return fmt.Sprintf("%.0f/s", n) }

func (c againstCommand) measureLoad(f *figures, a *annals, engine *rawEngine, batches [][]byte, keys []workload.Keys) error {
	const tenants, callers = 1000, 8
	if err := a.call(io.Discard, "PUT", "/admin/tenants", tenantList(workload.TenantName, tenants-1)); err != nil {
		return err
	}
	took, err := a.ingest(len(batches), func(i int) []byte { return batches[i] })
	if err = cmp.Or(err, engine.rest()); err != nil {
		return err
	}
	f.note("Bulk ingest", float64(c.Events)/took.Seconds(), rate)
	if took, err = timed(func() error { return a.exportUntil(time.Now())(io.Discard) }); err != nil {
		return err
	}
	f.note("CSV export", float64(c.Events)/took.Seconds(), rate)

	load := &mixedLoad{system: a, keys: keys, readers: callers, duration: c.Duration}
	if load.run(a.ctx, workload.Live(c.Seed, tenants, c.Rate)); load.err() != nil {
		return load.err()
	}
	for _, p := range []float64{50, 99} {
		f.note(fmt.Sprint("Mixed load: until readable, p", p), percentile(load.sent.readable.times, p), ms)
		f.note(fmt.Sprint("Mixed load: reads, p", p), percentile(load.reads.times, p), ms)
	}

	const changes = 12 * callers
	took, err = timed(func() error {
		return inParallel(a.ctx, callers, changes, func(n int) error {
			return a.call(io.Discard, "PUT", fmt.Sprint("/admin/tenants/single-", n), fmt.Appendf(nil, `{"plan":%q}`, planOf(n)))
		})
	})
	f.note("Plan changes", changes/took.Seconds(), rate)
	return err
}

// measureIdle adds tenants to the thousand that the service has.
func (c againstCommand) measureIdle(f *figures, a *annals) error {
	registered := 1000
	for _, tenants := range []int{2000, 20_000} {
		for registered < tenants {
			count := min(tenants-registered, limits.TenantChanges)
			if err := a.call(io.Discard, "PUT", "/admin/tenants", tenantList(func(n int) string { return fmt.Sprint("idle-", registered+n) }, count)); err != nil {
				return err
			}
			registered += count
		}
		time.Sleep(c.Idle / 5)
		before := cpuTime(a.Process.Pid)
		time.Sleep(c.Idle)
		share := 100 * (cpuTime(a.Process.Pid) - before).Seconds() / c.Idle.Seconds()
		f.note(fmt.Sprint("Idle CPU with ", tenants, " tenants"), share, func(n float64) string { return fmt.Sprintf("%.1f%% of a core", n) })
	}
	return nil
}
