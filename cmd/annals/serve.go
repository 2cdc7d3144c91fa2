package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/embedded/broker"
	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/embedded/engine"
)

type serveCommand struct {
	Demo       bool   `help:"Load a sample tenant, and print a link to it."`
	NatsListen string `group:"NATS" placeholder:"ADDRESS" help:"Let senders reach the embedded NATS here."`
	NatsToken  string `group:"NATS" placeholder:"TOKEN" help:"The token that they need. Required off loopback."`
	libraryFlags
	nodeFlags
	apiFlags
	collectorFlags
}

func (c serveCommand) Run(ctx context.Context) error {
	switch {
	case c.NatsListen != "" && c.NatsURL != "":
		return errors.New("--nats-listen opens the embedded NATS, which --nats-url replaces; pass one of them")
	case c.ClickhouseURL == "":
		c.DataDir = cmp.Or(c.DataDir, datadir.Default)
	case c.DataDir == "" && c.NatsURL == "":
		return errors.New("the queue would be kept in a folder that you did not choose: with --clickhouse-url, pass --data-dir or --nats-url")
	}
	if c.DataDir != "" {
		lock, err := c.DataDir.Lock()
		if err != nil {
			return err
		}
		defer lock.Close()
	}
	n, err := newNode(c.nodeFlags, collectorMemoryBytes)
	if err != nil {
		return err
	}
	defer n.close()
	if err := n.checkSealing(c.collectorFlags); err != nil {
		return err
	}
	front, err := n.newAPI(ctx, c.apiFlags)
	if err == nil {
		err = c.embed(ctx, n)
	}
	if err == nil {
		err = n.connect()
	}
	if err != nil {
		return err
	}
	prepared, err := n.start(ctx)
	if err == nil {
		err = n.publish(datadir.URL, front.url())
	}
	if err != nil {
		return err
	}
	return c.serve(ctx, front, prepared)
}

// serve stops the API before the collector, which then stores all that was accepted.
func (c serveCommand) serve(ctx context.Context, f *apiNode, prepared <-chan error) error {
	collecting, stopCollecting := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer stopCollecting()
		return f.serve(ctx)
	})
	group.Go(func() error {
		if err := <-prepared; err != nil || ctx.Err() != nil {
			return err
		}
		group.Go(func() error { return c.greet(ctx, f) })
		return f.collect(collecting, c.collectorFlags)
	})
	return group.Wait()
}

// embed starts the parts that the user did not bring.
func (c serveCommand) embed(ctx context.Context, n *node) error {
	if c.NatsURL == "" {
		embedded, err := broker.Start(broker.Config{Dir: c.DataDir.Path(datadir.Queue), Listen: c.NatsListen, Token: c.NatsToken}, n.log)
		if err != nil {
			return err
		}
		n.onClose(embedded.Stop)
		n.queueConfig.Options = embedded.Options()
	}
	if c.ClickhouseURL != "" {
		return nil
	}
	url, stop, err := c.startEngine(ctx, c.DataDir, engine.Config{Password: rand.Text()}, n.log)
	if err != nil {
		return err
	}
	n.onClose(stop)
	n.ClickhouseURL = url
	return n.publish(datadir.EngineURL, url)
}

// publish leaves an address in the data folder, for the client commands.
func (n *node) publish(name, address string) error {
	if n.DataDir == "" {
		return nil
	}
	n.onClose(func() { os.Remove(n.DataDir.Path(name)) })
	return n.DataDir.Write(name, address)
}
