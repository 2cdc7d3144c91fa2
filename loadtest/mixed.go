package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

// A load is held if, at p99, events are readable and reads are answered within these.
const (
	maxUntilReadable = 2 * time.Second
	maxReadTime      = time.Second
	liveBatchEvents  = 100
)

type mixedCommand struct {
	Shares         []float64     `default:"0.5" help:"The rates to try in turn, as shares of PostgreSQL's bulk rate."`
	PostgresShares []float64     `help:"Other shares to try on PostgreSQL."`
	Duration       time.Duration `default:"10m" help:"How long each must be held."`
	Tenants        int           `default:"1000" help:"How many tenants, spread over the four plans."`
	Older          int           `default:"500000" help:"How many events the large tenant has at the start."`
	Readers        int           `default:"8" help:"Dashboards, each of which asks a question every second."`
	Overload       time.Duration `help:"Then send Annals twice the highest rate that it held, for so long."`
	GiveUp         bool          `default:"true" negatable:"" help:"End a load once it is certain not to be held."`
	rigFlags
}

// system is what takes a mixed load.
type system interface {
	offer(events []byte, wait bool) error
	find(question) ([]string, error)
	viewerStats() error
}

// mixed is one run.
type mixed struct {
	mixedCommand
	table
	keys   []workload.Keys
	engine *rawEngine
	annals *annals
	peer   *postgres
	// loads counts those so far, and accepted the events that Annals has taken.
	loads, accepted int
}

func (flags mixedCommand) Run(ctx context.Context) error {
	r, err := flags.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	m := &mixed{mixedCommand: flags}
	if m.peer, err = r.startPostgres(); err != nil {
		return err
	}
	defer m.peer.pool.Close()
	bulkRate, err := m.prepare(r)
	if err != nil {
		return err
	}
	// One rests while the other takes the load.
	ownRate, err := m.climb(ctx, "Annals", m.annals, m.Shares, bulkRate, m.engine.rest)
	if err != nil {
		return err
	}
	if m.PostgresShares == nil {
		m.PostgresShares = m.Shares
	}
	peerRate, err := m.climb(ctx, "PostgreSQL", m.peer, m.PostgresShares, bulkRate, func() error { return nil })
	if err != nil {
		return err
	}
	fmt.Printf("PostgreSQL loads %s events in bulk. The highest rates held for %s: Annals %s, PostgreSQL %s.\n\n",
		perSecond(int(bulkRate), time.Second), m.Duration, perSecond(int(ownRate), time.Second), perSecond(int(peerRate), time.Second))
	m.print("", "Share", "Events", "Until readable", "Reads", "Held")
	if m.Overload > 0 {
		m.peer.stop()
		err = m.overload(ctx, 2*max(ownRate, bulkRate*m.Shares[0]))
	}
	return cmp.Or(err, m.checkCount())
}

// prepare gives both the large tenant's older events, and returns PostgreSQL's rate at that.
func (m *mixed) prepare(r *rig) (bulkRate float64, err error) {
	history := workload.History(m.Seed, m.Older, 1)
	batches := history.Batches(m.Older, batchEvents)
	m.keys, m.accepted = sampleKeys(history, m.Older, 1000), m.Older
	took, err := m.peer.load(batches)
	if err != nil {
		return 0, err
	}
	if m.engine, err = r.startEngine(); err != nil {
		return 0, err
	}
	if m.annals, err = m.engine.startAnnals(); err != nil {
		return 0, err
	}
	if err := m.annals.call(io.Discard, "PUT", "/admin/tenants", tenantList(workload.TenantName, m.Tenants-1)); err != nil {
		return 0, err
	}
	_, err = m.annals.ingest(len(batches), func(i int) []byte { return batches[i] })
	return float64(m.Older) / took.Seconds(), cmp.Or(err, m.engine.rest())
}

// climb tries each rate until one is not held, and returns the highest that was.
func (m *mixed) climb(ctx context.Context, name string, s system, shares []float64, bulkRate float64, rest func() error) (held float64, err error) {
	for _, share := range shares {
		load := m.apply(ctx, s, share*bulkRate, m.Duration, m.GiveUp)
		if err := cmp.Or(load.err(), rest()); err != nil {
			return 0, fmt.Errorf("%s: %w", name, err)
		}
		m.add(name, fmt.Sprint(share), perSecond(int(share*bulkRate), time.Second), load.sent.readable.String(), load.reads.String(), load.verdict())
		if !load.held() {
			break
		}
		held = share * bulkRate
	}
	return held, nil
}

func (m *mixed) apply(ctx context.Context, s system, rate float64, duration time.Duration, giveUp bool) *mixedLoad {
	m.loads++
	load := &mixedLoad{system: s, keys: m.keys, readers: m.Readers, duration: duration, giveUp: giveUp}
	load.run(ctx, workload.Live(m.Seed+uint64(m.loads), m.Tenants, rate))
	if s == system(m.annals) {
		m.accepted += load.sent.events
	}
	return load
}

// overload also times how long Annals then takes to hold half of that rate again.
func (m *mixed) overload(ctx context.Context, rate float64) error {
	const step, maxSteps = 10 * time.Second, 30
	load := m.apply(ctx, m.annals, rate, m.Overload, false)
	fmt.Printf("\nAt %s for %s: %d events were accepted and %d requests got 429. Until readable: %s. Reads: %s.\n",
		perSecond(int(rate), time.Second), m.Overload, load.sent.events, load.sent.heldBack, &load.sent.readable, &load.reads)
	for ended, steps := load.started.Add(m.Overload), 0; load.err() == nil && steps < maxSteps; steps++ {
		load = m.apply(ctx, m.annals, rate/2, step, false)
		if load.held() {
			fmt.Printf("Half that rate was held again from %s after the end.\n", load.started.Sub(ended).Round(time.Second))
			return nil
		}
	}
	return cmp.Or(load.err(), errors.New("the service did not get back to normal"))
}

func (m *mixed) checkCount() error {
	if err := m.annals.probe(); err != nil {
		return err
	}
	stored, err := m.engine.number("SELECT count() FROM " + m.annals.database + ".audit_logs WHERE ip_address LIKE '10.%'")
	if err == nil && int(stored) != m.accepted {
		return fmt.Errorf("%d events were accepted, and %.0f are stored", m.accepted, stored)
	}
	fmt.Printf("\nAll %d events that Annals accepted are stored. Its Go process peaked at %s.\n", m.accepted, mb(m.annals.peakMegabytes()))
	return err
}
