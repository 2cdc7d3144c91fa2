package main

import (
	"errors"
	"fmt"
	"time"
)

// load fills each contestant in turn, several times over, so that a slow minute
// of the machine does not fall on one of them alone. The last loads stay.
func (c *comparison) load() error {
	loaders := []struct {
		name string
		load func() (time.Duration, error)
	}{
		{"Annals without seals", func() (time.Duration, error) { return c.ingest("--no-seals") }},
		{"Annals", func() (time.Duration, error) { return c.ingest() }},
		{"Raw ClickHouse", func() (time.Duration, error) { return c.engine.loadLimit(c.annals.database, c.history, c.Events) }},
		{"PostgreSQL", func() (time.Duration, error) { return c.peer.load(c.batches) }},
	}
	times := make([][]time.Duration, len(loaders))
	for range max(c.Loads, 1) {
		for i, l := range loaders {
			took, err := l.load()
			if err = errors.Join(err, c.engine.rest()); err != nil {
				return fmt.Errorf("%s: %w", l.name, err)
			}
			say("%s: %s", l.name, perSecond(c.Events, took))
			times[i] = append(times[i], took)
		}
	}
	median := func(i int) time.Duration { return time.Duration(percentile(times[i], 50) * 1e6) }
	unsealed, took, limit, peer := median(0), median(1), median(2), median(3)
	c.topRate, c.batches = float64(c.Events)/took.Seconds(), nil
	c.add("Ingest, until readable", perSecond(c.Events, took), perSecond(c.Events, peer), perSecond(c.Events, limit),
		fmt.Sprintf("%.1f× PostgreSQL, %.0f%% of raw ClickHouse", peer.Seconds()/took.Seconds(), 100*limit.Seconds()/took.Seconds()))
	c.add("The same without seals", perSecond(c.Events, unsealed), "", "", fmt.Sprintf("seals cost %.0f%%", 100-100*unsealed.Seconds()/took.Seconds()))
	c.add("Peak memory of the Go process", mb(c.annals.peakMegabytes()), "", "", "")
	return nil
}

// ingest loads a new Annals, in place of the one before.
func (c *comparison) ingest(flags ...string) (_ time.Duration, err error) {
	if c.annals != nil {
		c.annals.stop()
		if err := c.engine.drop(c.annals.database); err != nil {
			return 0, err
		}
	}
	if c.annals, err = c.engine.startAnnals(flags...); err != nil {
		return 0, err
	}
	return c.annals.ingest(len(c.batches), func(i int) []byte { return c.batches[i] })
}

func (c *comparison) disk() error {
	own, ownErr := c.engine.diskBytes(c.annals.database)
	raw, rawErr := c.engine.diskBytes("raw")
	peer, peerErr := c.peer.diskBytes()
	each := func(size float64) string { return fmt.Sprintf("%.0f B", size/float64(c.Events)) }
	c.add("Disk for an event", each(own), each(peer), each(raw), fmt.Sprintf("1/%.2f of PostgreSQL", peer/own))
	return errors.Join(ownErr, rawErr, peerErr)
}
