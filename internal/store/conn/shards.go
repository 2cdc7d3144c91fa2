package conn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/annals-io/annals/clickhouse/ddl"
)

// All of a tenant lives on one shard: its events, its seals and its record,
// which tells where. Annals talks to that shard itself. Through a Distributed
// table an insert would escape its lease, and could land after its lane had
// changed hands.

// Shards returns the first replica of each shard, chosen or not.
func (c *Cluster) Shards(ctx context.Context) ([]*Server, error) {
	if known := c.Known(); known != nil {
		return known, nil
	}
	return c.Discover(ctx)
}

// Known is Shards as they were last seen.
func (c *Cluster) Known() []*Server {
	if c.fixed != nil {
		return c.fixed
	}
	return c.lastSeen()
}

// Numbers returns those of the known shards that the cluster stands for.
func (c *Cluster) Numbers() []int {
	if c.chosen != nil {
		return c.chosen
	}
	numbers := make([]int, len(c.Known()))
	for number := range numbers {
		numbers[number] = number
	}
	return numbers
}

// Only returns a cluster that stands for some of the known shards, and sees none that is added later.
// It stands for all of them if there are no numbers, or one is not a shard's.
func (c *Cluster) Only(numbers ...int) *Cluster {
	part := &Cluster{topology: c.topology, fixed: c.Known()}
	if len(numbers) > 0 && slices.Min(numbers) >= 0 && slices.Max(numbers) < len(part.fixed) {
		part.chosen = slices.Compact(slices.Sorted(slices.Values(numbers)))
	}
	return part
}

// Whole returns the cluster with every shard.
func (c *Cluster) Whole() *Cluster { return &Cluster{topology: c.topology} }

// Answering returns the shards that answer in a few seconds, and why the others do not.
// It returns nil if none does.
func (c *Cluster) Answering(ctx context.Context) (*Cluster, error) {
	if _, err := c.Shards(ctx); err != nil {
		return nil, err
	}
	c = c.Only(c.chosen...)
	failures := make([]error, len(c.fixed))
	var pings sync.WaitGroup
	for _, number := range c.Numbers() {
		pings.Go(func() { failures[number] = c.fixed[number].Ping(ctx) })
	}
	pings.Wait()
	answering := slices.DeleteFunc(slices.Clone(c.Numbers()), func(number int) bool { return failures[number] != nil })
	if len(answering) == 0 {
		return nil, errors.Join(failures...)
	}
	return c.Only(answering...), errors.Join(failures...)
}

// AnyAnswers reports whether some shard does.
func (c *Cluster) AnyAnswers(ctx context.Context) bool {
	shards, _ := c.Shards(ctx)
	for _, err := range Hedge(ctx, shards, func(ctx context.Context, shard *Server) (struct{}, error) { return struct{}{}, shard.Ping(ctx) }) {
		if err == nil {
			return true
		}
	}
	return false
}

// Distributed returns the name under which a table is read on every shard at once.
func (c *Cluster) Distributed(table string) string {
	if c.name == "" {
		return table
	}
	return table + ddl.OnEveryShard
}

// First returns the first shard that the cluster stands for.
func (c *Cluster) First(ctx context.Context) (*Server, error) {
	shards, err := c.Shards(ctx)
	if err != nil {
		return nil, err
	}
	return shards[c.Numbers()[0]], nil
}

// OnEachShard calls do for one shard after another that the cluster stands for, until it fails.
func (c *Cluster) OnEachShard(ctx context.Context, do func(number int, shard *Server) error) error {
	if _, err := c.Shards(ctx); err != nil {
		return err
	}
	for _, number := range c.Numbers() {
		if err := do(number, c.Known()[number]); err != nil {
			return err
		}
	}
	return nil
}

// ByShard calls do for each shard that has any of items, with those.
func ByShard[T any](c *Cluster, items []T, shardOf func(T) int, do func(*Server, []T) error) error {
	shards := c.Known()
	groups := [][]T{items}
	if len(shards) > 1 {
		groups = make([][]T, len(shards))
		for _, item := range items {
			groups[shardOf(item)] = append(groups[shardOf(item)], item)
		}
	}
	for number, group := range groups {
		if len(group) == 0 {
			continue
		}
		// A lease and its fence hold only on the lane's own shards.
		if c.chosen != nil && !slices.Contains(c.chosen, number) {
			return fmt.Errorf("shard %d is not among the lane's", number+1)
		}
		if err := do(shards[number], group); err != nil {
			return err
		}
	}
	return nil
}
