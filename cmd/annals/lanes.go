package main

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

type lanesCommand struct {
	Set lanesSetCommand `cmd:"" help:"Change how many lanes the queue has. Stop the services first, and let the queue run empty."`
}

// lanesSetCommand takes ClickHouse's flags too, so that it can be given the services'.
type lanesSetCommand struct {
	Count tenant.Lanes `arg:"" help:"From 1 to 256. Choose a multiple of the number of shards."`
	databaseFlags
	natsFlags
}

func (c lanesSetCommand) Run(ctx context.Context) error {
	if c.Count < 1 || c.Count > tenant.MaxLanes {
		return exitError{exitUndecided, fmt.Errorf("a queue has from 1 to %d lanes", tenant.MaxLanes)}
	}
	c.Lanes = c.Count
	config, err := c.config()
	if err != nil {
		return err
	}
	return withQueue(config, c.DataDir, func(q *queue.Queue) error {
		was, err := q.SetLanes(ctx, c.Count)
		if err == nil {
			fmt.Printf("The queue has %d lanes, and had %d.\n", c.Count, was)
		}
		return err
	})
}
