package main

import (
	"context"
	"errors"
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
	c.batches = c.history.Batches(c.Events, batchEvents)
	size := 0
	for _, batch := range c.batches {
		size += len(batch)
	}
	say("%d events of %d bytes", c.Events, size/c.Events)
	if c.peer, err = r.startPostgres(); err == nil {
		defer c.peer.pool.Close()
		c.engine, err = r.startEngine()
	}
	for _, step := range []func() error{c.load, c.disk, c.lookUp, c.count, c.export, c.singles, c.latency} {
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
	oneRow := times[0][0]
	c.add(races[0].name, "", "", ms(oneRow), "")
	for i, t := range times[1:] {
		c.add(lookUps[i].name, ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.1f× one row's time", t[0]/oneRow))
	}
	return nil
}

func (c *comparison) count() error {
	always := func(answer func() (string, error)) contestant {
		return func(int) (string, error) { return answer() }
	}
	t, err := contest("stats", 11, func(round int) (string, error) { return c.annals.stats(unaskedDate(round)) }, always(c.peer.stats), always(c.engine.stats))
	if err != nil {
		return err
	}
	c.add("Stats, asked for the first time", ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.0f× PostgreSQL", t[1]/t[0]))

	// Before each round both get a second's worth of new events, which the answers must hold.
	const newEvents = 10_000
	live := workload.Live(c.Seed+3, historyTenants, newEvents)
	arrive := func(round int) (string, error) {
		batch := live.Batch(round*newEvents, (round+1)*newEvents)
		return "", errors.Join(c.peer.offer(batch, true), c.annals.send(batch, true))
	}
	again := func() (string, error) { return c.annals.stats("") }
	times, err := contests(11, race{"new events", []contestant{arrive}}, race{"stats again", []contestant{always(again), always(c.peer.stats)}})
	if err != nil {
		return err
	}
	t = times[1]
	c.add("Stats, asked again while events arrive", ms(t[0]), ms(t[1]), "", fmt.Sprintf("%.0f× PostgreSQL", t[1]/t[0]))
	return c.engine.rest()
}

func (c *comparison) export() error {
	var rows int
	end := c.history.Start.Add(time.Duration(c.Events) * c.history.Step)
	t, err := contest("export", 5, exporting(c.annals.exportUntil(end), &rows), exporting(c.peer.exportUntil(end), &rows), exporting(c.engine.export, &rows))
	if err != nil {
		return err
	}
	rate := func(millis float64) string { return perSecond(rows, time.Duration(millis*1e6)) }
	c.add("CSV export", rate(t[0]), rate(t[1]), rate(t[2]), fmt.Sprintf("%.1f× PostgreSQL, %.0f%% of raw ClickHouse", t[1]/t[0], 100*t[2]/t[0]))
	return nil
}

func (c *comparison) latency() error {
	result := drive(c.annals.ctx, c.annals.offer, workload.Live(c.Seed+2, historyTenants, c.topRate/2), 500, c.Duration)
	c.add("Until readable, at half that rate", result.readable.String(), "", "", "")
	return result.err
}
