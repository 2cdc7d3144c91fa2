// Package relay carries the events of a PostgreSQL outbox to Annals. A row is
// deleted only after Annals has it, and one that is sent twice is a repeat, so any
// number of relays may run, and die at any moment.
package relay

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/settings"
	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/services/relay/outbox"
)

const (
	// The relay polls, since NOTIFY would make the app's commits wait for each other.
	pollInterval = 100 * time.Millisecond
	ageInterval  = time.Second
	maxPause     = 5 * time.Second
)

// Relay works one outbox.
type Relay struct {
	Outbox *outbox.Table
	Annals annals.Sender
	// Flags add to the log's masking rules, which the service supplies.
	Flags   settings.Named
	Metrics *metrics.Relay
	Log     *slog.Logger
}

// Run returns when ctx ends. It waits out every failure, as the rows do.
func (r Relay) Run(ctx context.Context) {
	var group errgroup.Group
	group.Go(func() error { return r.reportAge(ctx) })
	group.Go(func() error { return r.keepSweeping(ctx) })
	group.Go(func() error { return r.drain(ctx) })
	_ = group.Wait() // all end with ctx
}

func (r Relay) drain(ctx context.Context) error {
	report := rate.Sometimes{Interval: 30 * time.Second}
	pauses := backoff.NewExponentialBackOff()
	pauses.InitialInterval, pauses.MaxInterval = pollInterval, maxPause
	for next := firstStride(); ; {
		var pause time.Duration
		started, allowed := time.Now(), next
		taken, err := r.pass(ctx, allowed)
		next = next.after(time.Since(started), err != nil)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			r.Metrics.Failures.Inc()
			report.Do(func() { r.Log.Error("the rows wait in the outbox", "error", err) })
			pause = pauses.NextBackOff()
			if refusal, refused := errors.AsType[*annals.Error](err); refused {
				pause = max(pause, refusal.RetryAfter)
			}
		case taken < allowed.rows:
			pause = pollInterval
			fallthrough
		default:
			pauses.Reset()
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// pass carries over one transaction's worth of rows.
func (r Relay) pass(ctx context.Context, allowed stride) (taken int, err error) {
	ctx, cancel := context.WithTimeout(ctx, allowed.time)
	defer cancel()
	b := &batch{annals: r.Annals, flags: r.Flags}
	taken, err = r.Outbox.Take(ctx, allowed.rows,
		func(row outbox.Row) error { return b.add(ctx, row) },
		func() ([]outbox.Refusal, error) {
			err := b.flush(ctx)
			return b.refusals, err
		})
	if err != nil {
		return 0, err
	}
	r.Metrics.Sent.Add(float64(b.accepted))
	r.Metrics.Refused.Add(float64(len(b.refusals)))
	if b.dropped > 0 {
		r.Log.Info("events of a deleted tenant were dropped", "count", b.dropped)
	}
	if len(b.refusals) > 0 {
		r.Log.Warn("events were put in annals.refused", "count", len(b.refusals), "code", b.refusals[0].Code)
	}
	return taken, nil
}

func (r Relay) reportAge(ctx context.Context) error {
	// While PostgreSQL does not answer, the age grows from the last that it gave.
	for since := time.Now(); ; {
		bounded, cancel := context.WithTimeout(ctx, maxPause)
		age, err := r.Outbox.Age(bounded)
		cancel()
		if err == nil {
			since = time.Now().Add(-age)
		}
		r.Metrics.OutboxAge.Set(time.Since(since).Round(time.Millisecond).Seconds())
		if err := sleep(ctx, ageInterval); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
