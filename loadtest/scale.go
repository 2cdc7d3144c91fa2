package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

const (
	scaleRounds = 41
	movedTenant = "moved"
)

type scaleCommand struct {
	Small int `default:"2000000" help:"Events in the first run."`
	Large int `default:"20000000" help:"Events in the second."`
	Moved int `default:"100000" help:"Events of the tenant whose retention is changed."`
	rigFlags
}

// sizing is the run at one size.
type sizing struct {
	scaleCommand
	events  int
	history workload.Workload
	engine  *rawEngine
	annals  *annals
	figures
}

func (c scaleCommand) Run(ctx context.Context) error {
	small, large := &sizing{scaleCommand: c, events: c.Small}, &sizing{scaleCommand: c, events: c.Large}
	for _, s := range []*sizing{small, large} {
		if err := s.run(ctx); err != nil {
			return err
		}
	}
	printGrowth(c.Small, c.Large, small.figures, large.figures)
	return nil
}

func (s *sizing) run(ctx context.Context) error {
	r, err := s.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	s.history = workload.History(s.Seed, s.events, historyTenants)
	if s.engine, err = r.startEngine(); err == nil {
		s.annals, err = s.engine.startAnnals("--seal-interval=5s")
	}
	for _, step := range []func() error{s.load, s.lookUp, s.verify, s.move} {
		if err == nil {
			err = step()
		}
	}
	return err
}

// load sends the first half while ClickHouse is down.
func (s *sizing) load() error {
	half := s.events / 2 / batchEvents
	batch := func(i int) []byte { return s.history.Batch(i*batchEvents, (i+1)*batchEvents) }
	s.engine.stop()
	if err := inParallel(s.engine.ctx, 2, half, func(i int) error { return s.annals.send(batch(i), false) }); err != nil {
		return err
	}
	if err := s.engine.resume(); err != nil {
		return err
	}
	if err := s.annals.probe(); err != nil {
		return err
	}
	_, err := s.annals.ingest(half, func(i int) []byte { return batch(half + i) })
	s.note("Peak Go memory, with half the events as a backlog", s.annals.peakMegabytes(), mb)
	return errors.Join(err, s.engine.rest())
}

func (s *sizing) lookUp() error {
	deep, err := s.annals.cursorAfter(min(50, s.events/4000))
	if err != nil {
		return err
	}
	keys := sampleKeys(s.history, s.events/2/batchEvents*2*batchEvents, scaleRounds)
	var races []race
	for _, l := range append([]lookUp{{name: "Page 1,000", ask: func(workload.Keys, *rand.Rand) question { return question{cursor: deep} }}}, lookUps...) {
		races = append(races, race{l.name, []contestant{asking(s.annals.find, l.questions(keys))}})
	}
	times, err := contests(scaleRounds, races...)
	if err != nil {
		return err
	}
	for i, t := range times {
		s.note(races[i].name, t[0], ms)
	}
	t, err := contest("stats", 7, func(round int) (string, error) { return s.annals.stats(unaskedDate(round)) })
	if err == nil {
		s.note("Stats of the whole tenant", t[0], ms)
	}
	return err
}

// verify takes the large tenant's evidence from an API that has done nothing
// else, so that its peak memory is the export's.
func (s *sizing) verify() (err error) {
	if err := s.annals.restart(); err != nil {
		return err
	}
	command := exec.CommandContext(s.engine.ctx, s.engine.binary, "verify", "--tenant", workload.Large, "--url", s.annals.url, "--token", s.annals.token)
	var output []byte
	took, err := timed(func() (err error) {
		output, err = command.CombinedOutput()
		return err
	})
	if err != nil {
		return fmt.Errorf("verify: %w: %s", err, output)
	}
	s.note("Exporting and verifying half the events", took.Seconds(), seconds)
	s.note("Peak memory of the service meanwhile", s.annals.peakMegabytes(), mb)
	s.note("Peak memory of `annals verify`", float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024, mb)
	return nil
}

func seconds(n float64) string { return fmt.Sprintf("%.1f s", n) }

// move changes a tenant's retention, while probes pass through every lane.
func (s *sizing) move() error {
	own := workload.History(s.Seed+1, s.Moved, 2)
	rename := strings.NewReplacer(`"`+workload.Large+`"`, `"`+movedTenant+`"`, `"`+workload.TenantName(0)+`"`, `"`+movedTenant+`"`)
	_, err := s.annals.ingest(s.Moved/batchEvents, func(i int) []byte { return []byte(rename.Replace(string(own.Batch(i*batchEvents, (i+1)*batchEvents)))) })
	if err = errors.Join(err, s.engine.rest()); err != nil {
		return err
	}
	var slowest time.Duration
	took, err := timed(func() (err error) {
		if err = s.annals.call(io.Discard, "PUT", "/admin/tenants/"+movedTenant, []byte(`{"retentionDays":730}`)); err == nil {
			slowest, err = s.annals.probeUntilReady(movedTenant)
		}
		return err
	})
	s.note(fmt.Sprintf("Moving a tenant of %d events", s.Moved), took.Seconds(), seconds)
	s.note("Longest until another's event is readable meanwhile", slowest.Seconds(), seconds)
	return err
}
