package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/loadtest/workload"
)

type soakCommand struct {
	Rate     float64       `default:"8000" help:"Events a second."`
	Tenants  int           `default:"10000" help:"How many tenants, spread over the four plans."`
	Readers  int           `default:"8" help:"Dashboards, each of which asks a question every second."`
	Duration time.Duration `default:"10m" help:"How long to go on."`
	rigFlags
}

func (c soakCommand) Run(ctx context.Context) error {
	r, err := c.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	engine, err := r.startEngine()
	if err != nil {
		return err
	}
	a, err := engine.startAnnals()
	if err != nil {
		return err
	}
	say("registering %d tenants", c.Tenants)
	if err := inParallel(ctx, 32, c.Tenants-1, func(n int) error {
		plan := []string{"enterprise", "pro", "starter", "free"}[n%4]
		return a.call(io.Discard, "PUT", "/admin/tenants/"+workload.TenantName(n), fmt.Appendf(nil, `{"plan":%q}`, plan))
	}); err != nil {
		return err
	}
	s := &soak{soakCommand: c, annals: a, live: workload.Live(c.Seed, c.Tenants, c.Rate)}
	if err := s.run(ctx); err != nil {
		return err
	}
	return s.check(engine)
}

type soak struct {
	soakCommand
	annals *annals
	live   workload.Workload
	sent   driven
	export exported
	table

	mutex sync.Mutex
	reads []time.Duration
}

func (s *soak) run(ctx context.Context) error {
	sending, done := context.WithCancel(ctx)
	var group errgroup.Group
	every := func(period, offset time.Duration, work func() error) {
		group.Go(func() error {
			time.Sleep(offset)
			for ticks := time.Tick(period); ; {
				select {
				case <-sending.Done():
					return nil
				case <-ticks:
				}
				if err := work(); err != nil {
					return err
				}
			}
		})
	}
	for i := range s.Readers {
		every(time.Second, time.Second*time.Duration(i)/time.Duration(s.Readers), s.read)
	}
	every(s.Duration/10, 0, s.sample)
	group.Go(func() error {
		select {
		case <-sending.Done():
			return nil
		case <-time.After(s.Duration / 2):
			return s.annals.call(&s.export, "GET", "/audit/export?tenantId="+workload.Large, nil)
		}
	})
	s.sent = drive(s.annals.service, s.live, 500, s.Duration)
	done()
	return errors.Join(s.sent.err, group.Wait(), s.annals.probe())
}

// read asks what a dashboard would, of a tenant chosen as events are.
func (s *soak) read() error {
	_, k := s.live.Append(nil, rand.IntN(1<<30))
	path := []string{"/audit/logs?", "/audit/stats?", "/audit/user/" + k.UserID + "?", "/audit/auth?", "/audit/logs?search=invoice+paid&"}[rand.IntN(5)]
	took, err := timed(func() error { return s.annals.call(io.Discard, "GET", path+"tenantId="+k.Tenant, nil) })
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.reads = append(s.reads, took)
	return err
}

func (s *soak) sample() error {
	var page bytes.Buffer
	if err := (service{ctx: s.annals.ctx, url: s.annals.metricsURL}).call(&page, "GET", "", nil); err != nil {
		return err
	}
	highest := func(metric string) (most float64) {
		for line := range strings.Lines(page.String()) {
			if fields := strings.Fields(line); strings.HasPrefix(line, metric) {
				value, _ := strconv.ParseFloat(fields[1], 64)
				most = max(most, value)
			}
		}
		return most
	}
	s.add(time.Since(s.live.Start).Round(time.Second).String(), mb(megabytes(s.annals.Process.Pid, "VmRSS")),
		fmt.Sprintf("%.1f s", highest("annals_queue_age_seconds")), fmt.Sprint(highest("annals_clickhouse_parts")))
	return nil
}

// check counts every tenant's events in the table, and some through the API.
func (s *soak) check(engine *rawEngine) error {
	want := map[string]uint64{}
	for i := range s.sent.events {
		want[s.live.TenantOf(i)]++
	}
	var stored []struct {
		Tenant string `ch:"tenant_id"`
		Count  uint64 `ch:"n"`
	}
	if err := engine.conn.Select(engine.ctx, &stored, "SELECT tenant_id, count() AS n FROM "+s.annals.database+".audit_logs WHERE ip_address LIKE '10.%' GROUP BY tenant_id"); err != nil {
		return err
	}
	for i, row := range stored {
		report := stats.Report{Total: row.Count}
		if i%100 == 0 {
			if err := s.annals.get("/audit/stats?ipAddress=10.0.0.0/8&tenantId="+row.Tenant, &report); err != nil {
				return err
			}
		}
		if row.Count != want[row.Tenant] || report.Total != row.Count || len(stored) != len(want) {
			return fmt.Errorf("tenant %s was sent %d events; the table has %d, and stats %d", row.Tenant, want[row.Tenant], row.Count, report.Total)
		}
	}
	fmt.Printf("%d events in %d tenants, %d reads and an export of %d rows: no errors, and exact counts.\nUntil readable: p50 %s, p99 %s. Reads: p50 %s, p99 %s.\n\n",
		s.sent.events, len(want), len(s.reads), s.export.rows-1, ms(percentile(s.sent.readable, 50)), ms(percentile(s.sent.readable, 99)), ms(percentile(s.reads, 50)), ms(percentile(s.reads, 99)))
	s.print("After", "Go memory", "Oldest queued message", "Parts in the fullest partition")
	return nil
}
