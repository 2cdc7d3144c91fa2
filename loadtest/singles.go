package main

import (
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/embedded/broker"
	"github.com/annals-io/annals/loadtest/workload"
)

const singleSenders = 256

// singles sends one event a request, beside a JetStream that fsyncs each one.
func (c *comparison) singles() error {
	embedded, err := broker.Start(broker.Config{Dir: c.engine.newDir()}, slog.Default())
	if err != nil {
		return err
	}
	defer embedded.Stop()
	conn, err := nats.Connect("", embedded.Options()...)
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err == nil {
		_, err = js.CreateStream(c.engine.ctx, jetstream.StreamConfig{Name: "PLAIN", Subjects: []string{"plain"}})
	}
	if err != nil {
		return err
	}
	plain, plainTook, plainErr := c.flood(func(event []byte) error {
		_, err := js.Publish(c.engine.ctx, "plain", event)
		return err
	}, func() error { return nil })
	own, took, err := c.flood(func(event []byte) error { return c.annals.send(event, false) }, c.annals.probe)
	c.add("One event a request, 256 senders", perSecond(own, took), "", "",
		fmt.Sprintf("%.1f× JetStream's %s", float64(own)/took.Seconds()/(float64(plain)/plainTook.Seconds()), perSecond(plain, plainTook)))
	return errors.Join(plainErr, err, c.engine.rest())
}

func (c *comparison) flood(send func([]byte) error, finish func() error) (int, time.Duration, error) {
	var sent atomic.Int64
	w, end := workload.Live(c.Seed+1, historyTenants, 100_000), time.Now().Add(c.Duration)
	took, err := timed(func() error {
		return errors.Join(inParallel(c.engine.ctx, singleSenders, singleSenders, func(int) (err error) {
			for event := []byte(nil); err == nil && time.Now().Before(end); {
				event, _ = w.Append(event[:0], int(sent.Add(1)))
				err = send(event)
			}
			return err
		}), finish())
	})
	return int(sent.Load()), took, err
}
