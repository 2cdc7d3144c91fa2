package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

const historyTenants = 200

type compareCommand struct {
	Events   int           `default:"2000000" help:"How many events to load."`
	Loads    int           `default:"3" help:"How many times each is loaded. The median counts."`
	Rounds   int           `default:"41" help:"How many keys each look-up is timed on."`
	Duration time.Duration `default:"15s" help:"How long each timed stream of requests lasts."`
	rigFlags
}

// comparison is one run, with what its steps hand on.
type comparison struct {
	compareCommand
	table
	history workload.Workload
	batches [][]byte
	engine  *rawEngine
	annals  *annals
	peer    *postgres
	topRate float64
}

func (flags compareCommand) Run(ctx context.Context) error {
	r, err := flags.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	c := &comparison{compareCommand: flags, history: workload.History(flags.Seed, flags.Events, historyTenants)}
	size := 0
	for first := 0; first < c.Events; first += batchEvents {
		c.batches = append(c.batches, c.history.Batch(first, min(first+batchEvents, c.Events)))
		size += len(c.batches[len(c.batches)-1])
	}
	say("%d events of %d bytes", c.Events, size/c.Events)
	if c.peer, err = r.startPostgres(); err == nil {
		defer c.peer.pool.Close()
		c.engine, err = r.startEngine()
	}
	for _, step := range []func() error{c.load, c.disk, c.lookUp, c.countAndExport, c.singles, c.latency} {
		if err == nil {
			err = step()
		}
	}
	if err == nil {
		fmt.Printf("All three gave the same answers, on %d events of %d bytes.\n\n", c.Events, size/c.Events)
		c.print("", "Annals", "PostgreSQL", "Raw ClickHouse", "Ratio")
	}
	return err
}

func (c *comparison) lookUp() error {
	keys := sampleKeys(c.history, c.Events, c.Rounds)
	races := []race{{"One row by its primary key", []contestant{func(i int) (string, error) {
		ids, err := c.engine.oneRow(keys[i])
		return strings.Join(ids, " "), err
	}, func(i int) (string, error) { return keys[i].ID, nil }}}}
	lowered := func(q question) ([]string, error) {
		q.words = strings.ToLower(q.words)
		return c.engine.find(q)
	}
	for _, l := range lookUps {
		questions := l.questions(keys)
		races = append(races, race{l.name, []contestant{asking(c.annals.find, questions), asking(c.peer.find, questions), asking(lowered, questions)}})
	}
	times, err := contests(c.Rounds, races...)
	if err != nil {
		return err
	}
	yardstick := times[0][0]
	c.add(races[0].name, "", "", ms(yardstick), "the yardstick")
	for i, t := range times[1:] {
		c.add(lookUps[i].name, ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.1f× the yardstick", t[0]/yardstick))
	}
	return nil
}

func (c *comparison) countAndExport() error {
	always := func(answer func() (string, error)) contestant {
		return func(int) (string, error) { return answer() }
	}
	t, err := contest("stats", 11, always(c.annals.stats), always(c.peer.stats), always(c.engine.stats))
	if err != nil {
		return err
	}
	c.add("Stats of the whole tenant", ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.0f× PostgreSQL", t[1]/t[0]))

	var rows int
	end := c.history.Start.Add(time.Duration(c.Events) * c.history.Step)
	if t, err = contest("export", 5, exporting(c.annals.exportUntil(end), &rows), exporting(c.peer.export, &rows), exporting(c.engine.export, &rows)); err != nil {
		return err
	}
	rate := func(millis float64) string { return perSecond(rows, time.Duration(millis*1e6)) }
	c.add("CSV export", rate(t[0]), rate(t[1]), rate(t[2]), fmt.Sprintf("%.1f× PostgreSQL, %.0f%% of the limit", t[1]/t[0], 100*t[2]/t[0]))
	return nil
}

func (c *comparison) latency() error {
	result := drive(c.annals.service, workload.Live(c.Seed+2, historyTenants, c.topRate/2), 500, c.Duration)
	c.add("Until readable, at half that rate", "p50 "+ms(percentile(result.readable, 50))+", p99 "+ms(percentile(result.readable, 99)), "", "", "")
	return result.err
}
