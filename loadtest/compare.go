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

// ingest loads a new Annals, and lets its merges end.
func (c *comparison) ingest(flags ...string) (a *annals, took time.Duration, err error) {
	if a, err = c.engine.startAnnals(flags...); err == nil {
		took, err = a.ingest(len(c.batches), func(i int) []byte { return c.batches[i] })
	}
	say("Annals %v: %s", flags, perSecond(c.Events, took))
	return a, took, errors.Join(err, c.engine.rest())
}

func (c *comparison) load() error {
	bare, unsealed, err := c.ingest("--no-seals")
	if err != nil {
		return err
	}
	bare.stop()
	var took, limit, peer time.Duration
	if c.annals, took, err = c.ingest(); err != nil {
		return err
	}
	if limit, err = c.engine.loadLimit(c.annals.database, c.history, c.Events); err == nil {
		say("raw ClickHouse: %s", perSecond(c.Events, limit))
		err = c.engine.rest()
	}
	if err == nil {
		peer, err = c.peer.load(c.batches)
	}
	c.topRate, c.batches = float64(c.Events)/took.Seconds(), nil
	c.add("Ingest, until readable", perSecond(c.Events, took), perSecond(c.Events, peer), perSecond(c.Events, limit),
		fmt.Sprintf("%.1f× PostgreSQL, %.0f%% of the limit", peer.Seconds()/took.Seconds(), 100*limit.Seconds()/took.Seconds()))
	c.add("The same without seals", perSecond(c.Events, unsealed), "", "", fmt.Sprintf("seals cost %.0f%%", 100-100*unsealed.Seconds()/took.Seconds()))
	c.add("Peak memory of the Go process", mb(c.annals.peakMegabytes()), "", "", "")
	return err
}

func (c *comparison) disk() error {
	own, ownErr := c.engine.diskBytes(c.annals.database)
	raw, rawErr := c.engine.diskBytes("raw")
	peer, peerErr := c.peer.diskBytes()
	each := func(size float64) string { return fmt.Sprintf("%.0f B", size/float64(c.Events)) }
	c.add("Disk for an event", each(own), each(peer), each(raw), fmt.Sprintf("1/%.1f of PostgreSQL", peer/own))
	return errors.Join(ownErr, rawErr, peerErr)
}

func (c *comparison) lookUp() error {
	keys := sampleKeys(c.history, c.Events, c.Rounds)
	yardstick, err := contest("one row", c.Rounds, func(i int) (string, error) {
		ids, err := c.engine.oneRow(keys[i])
		return strings.Join(ids, " "), err
	}, func(i int) (string, error) { return keys[i].ID, nil })
	if err != nil {
		return err
	}
	c.add("One row by its primary key", "", "", ms(yardstick[0]), "the yardstick")
	for _, l := range lookUps {
		questions := l.questions(keys)
		lowered := func(q question) ([]string, error) {
			q.words = strings.ToLower(q.words)
			return c.engine.find(q)
		}
		t, err := contest(l.name, c.Rounds, asking(c.annals.find, questions), asking(c.peer.find, questions), asking(lowered, questions))
		if err != nil {
			return err
		}
		c.add(l.name, ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.1f× the yardstick", t[0]/yardstick[0]))
	}
	return nil
}

func (c *comparison) countAndExport() error {
	always := func(answer func() (string, error)) func(int) (string, error) {
		return func(int) (string, error) { return answer() }
	}
	t, err := contest("stats", 7, always(c.annals.stats), always(c.peer.stats), always(c.engine.stats))
	if err != nil {
		return err
	}
	c.add("Stats of the whole tenant", ms(t[0]), ms(t[1]), ms(t[2]), fmt.Sprintf("%.0f× PostgreSQL", t[1]/t[0]))

	var rows int
	end := c.history.Start.Add(time.Duration(c.Events) * c.history.Step)
	if t, err = contest("export", 3, exporting(c.annals.exportUntil(end), &rows), exporting(c.peer.export, &rows), exporting(c.engine.export, &rows)); err != nil {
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
