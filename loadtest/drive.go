package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

// probesPerSecond is how many requests in a second wait until they can be read.
const probesPerSecond = 20

type driveCommand struct {
	URL      string        `default:"http://127.0.0.1:8080" help:"The Annals to send to. The events stay there."`
	Token    string        `required:"" env:"ANNALS_TOKEN" help:"A platform token with audit:write."`
	Rate     float64       `default:"10000" help:"Events a second."`
	Batch    int           `default:"100" help:"Events a request."`
	Tenants  int           `default:"200" help:"How many tenants they belong to."`
	Duration time.Duration `default:"30s" help:"How long to send."`
}

func (c driveCommand) Run(ctx context.Context) error {
	if c.Rate <= 0 || c.Batch < 1 || c.Tenants < 2 {
		return errors.New("--rate and --batch must be above 0, and --tenants above 1")
	}
	result := drive(ctx, newService(ctx, c.URL, c.Token).offer, workload.Live(uint64(time.Now().UnixNano()), c.Tenants, c.Rate), c.Batch, c.Duration)
	var t table
	for name, times := range map[string][]time.Duration{"Accepted": result.accepted.times, "Readable": result.readable.times} {
		t.rows = append(t.rows, []string{name, fmt.Sprint(len(times)), ms(percentile(times, 50)), ms(percentile(times, 90)), ms(percentile(times, 99)), ms(percentile(times, 100))})
	}
	fmt.Printf("%d events were accepted, %d requests got 429, and %d failed.\n\n", result.events, result.heldBack, result.failures)
	t.print("", "Requests", "p50", "p90", "p99", "max")
	return result.err
}

// latencies are safe to add to from several goroutines.
type latencies struct {
	mutex sync.Mutex
	times []time.Duration
}

func (l *latencies) add(took time.Duration) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.times = append(l.times, took)
}

func (l *latencies) String() string {
	return "p50 " + ms(percentile(l.times, 50)) + ", p99 " + ms(percentile(l.times, 99))
}

type driven struct {
	accepted, readable         latencies
	events, heldBack, failures int
	err                        error
}

// drive starts each request when it is due, however many are still open, and
// times it from then. So a stall shows in every request that it delays.
func drive(ctx context.Context, offer func(events []byte, wait bool) error, w workload.Workload, batch int, duration time.Duration) *driven {
	var (
		result   driven
		mutex    sync.Mutex
		requests sync.WaitGroup
		probeAt  time.Time
	)
	for first := 0; time.Duration(first)*w.Step < duration && ctx.Err() == nil; first += batch {
		body, due := w.Batch(first, first+batch), w.Start.Add(time.Duration(first+batch)*w.Step)
		time.Sleep(time.Until(due))
		times, wait := &result.accepted, !due.Before(probeAt)
		if wait {
			times, probeAt = &result.readable, due.Add(time.Second/probesPerSecond)
		}
		requests.Go(func() {
			err := offer(body, wait)
			took := time.Since(due)
			mutex.Lock()
			defer mutex.Unlock()
			switch {
			case errors.Is(err, errHeldBack):
				result.heldBack++
			case err == nil, errors.Is(err, errNotYetReadable):
				times.add(took)
				result.events += batch
			default:
				result.failures, result.err = result.failures+1, err
			}
		})
	}
	requests.Wait()
	return &result
}
