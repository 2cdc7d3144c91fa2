package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

type askingCommand struct {
	Small int `default:"500000" help:"The tenant's events in the first run."`
	Large int `default:"5000000" help:"Its events in the second."`
	rigFlags
}

// askedTenant is the run at one size.
type askedTenant struct {
	events  int
	history workload.Workload
	engine  *rawEngine
	annals  *annals
	// middle and end are the feed's cursors after half the events, and before the last request's.
	middle, end string
	figures
}

func (c askingCommand) Run(ctx context.Context) error {
	small, large := &askedTenant{events: c.Small}, &askedTenant{events: c.Large}
	for _, t := range []*askedTenant{small, large} {
		if err := t.run(ctx, c.rigFlags); err != nil {
			return err
		}
	}
	printGrowth(c.Small, c.Large, small.figures, large.figures)
	return nil
}

func (t *askedTenant) run(ctx context.Context, flags rigFlags) error {
	r, err := flags.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	t.history = workload.History(flags.Seed, t.events, 1)
	if t.engine, err = r.startEngine(); err == nil {
		t.annals, err = t.engine.startAnnals()
	}
	for _, step := range []func() error{t.load, t.pages, t.facets} {
		if err == nil {
			err = step()
		}
	}
	return err
}

func (t *askedTenant) load() (err error) {
	batches := t.events / batchEvents
	if t.middle, err = t.send(0, batches/2); err != nil {
		return err
	}
	if t.end, err = t.send(batches/2, batches-1); err != nil {
		return err
	}
	_, err = t.send(batches-1, batches)
	return errors.Join(err, t.engine.rest())
}

// send moves each rare word to metadata.ticket.reference, and returns the feed's cursor afterwards.
func (t *askedTenant) send(firstBatch, endBatch int) (cursor string, err error) {
	_, err = t.annals.ingest(endBatch-firstBatch, func(i int) []byte {
		first := (firstBatch + i) * batchEvents
		return bytes.ReplaceAll(t.history.Batch(first, first+batchEvents), []byte(`,"reference":`), []byte(`},"ticket":{"reference":`))
	})
	var answer page
	err = errors.Join(err, t.annals.get("/audit/feed?cursor=now&tenantId="+workload.Large, &answer))
	return answer.NextCursor, err
}

func (t *askedTenant) pages() error {
	keys := sampleKeys(t.history, t.events/batchEvents*batchEvents, scaleRounds)
	listing := func(name string, want int, path func(workload.Keys) string) race {
		return race{name, []contestant{func(round int) (string, error) {
			var answer page
			err := t.annals.get(path(keys[round])+"&tenantId="+workload.Large, &answer)
			if err == nil && len(answer.Items) != want {
				err = fmt.Errorf("%d events in place of %d", len(answer.Items), want)
			}
			return "", err
		}}}
	}
	fullPage := func(name, path string) race { return listing(name, 50, func(workload.Keys) string { return path }) }
	races := []race{
		listing("A rare word, by search", 1, func(k workload.Keys) string { return "/audit/logs?search=" + k.RareWord }),
		listing("The same, by `metadata.PATH`", 1, func(k workload.Keys) string { return "/audit/logs?metadata.ticket.reference=" + k.RareWord }),
		fullPage("Latest page", "/audit/logs?limit=50"),
		fullPage("A feed page, at the start", "/audit/feed?limit=50"),
		fullPage("A feed page, in the middle", "/audit/feed?limit=50&cursor="+t.middle),
		fullPage("A feed page, near the end", "/audit/feed?limit=50&cursor="+t.end),
	}
	times, err := contests(scaleRounds, races...)
	for i, took := range times {
		t.note(races[i].name, took[0], ms)
	}
	return err
}

// facets asks for a field that differs in every event, of an API that has done nothing else.
func (t *askedTenant) facets() error {
	if err := t.annals.restart(); err != nil {
		return err
	}
	started, answered := time.Now(), make(chan error, 1)
	go func() {
		answered <- t.annals.call(io.Discard, "GET", "/audit/facets?field=requestId&tenantId="+workload.Large, nil)
	}()
	for peak := 0.0; ; {
		select {
		case err := <-answered:
			t.note("Facets of a field with no two values alike", time.Since(started).Seconds(), seconds)
			t.note("Peak memory of that query in ClickHouse", peak/(1<<20), mb)
			t.note("Peak memory of the service meanwhile", t.annals.peakMegabytes(), mb)
			return err
		case <-time.After(50 * time.Millisecond):
			used, err := t.engine.number("SELECT max(peak_memory_usage) FROM system.processes")
			if err != nil {
				return err
			}
			peak = max(peak, used)
		}
	}
}
