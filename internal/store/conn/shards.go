package conn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/annals-io/annals/internal/event"
)

// All of a tenant lives on one shard: its events, its seals and its record,
// which tells where. Annals talks to that shard itself. Through a Distributed
// table an insert would escape its lease, and could land after its lane had
// changed hands.

// Shards is some or all of a cluster's shards.
type Shards struct {
	Cluster *Cluster
	// fixed is the cluster's shards at the time when chosen was set. Both are nil for the whole cluster.
	fixed  []*Server
	chosen []int
}

// All returns every shard of the cluster, also those that are added later.
func (c *Cluster) All() *Shards { return &Shards{Cluster: c} }

// Servers returns the first replica of each of the cluster's shards, chosen or not.
func (s *Shards) Servers(ctx context.Context) ([]*Server, error) {
	if known := s.Known(); known != nil {
		return known, nil
	}
	return s.Cluster.Discover(ctx)
}

// Known is Servers as they were last seen.
func (s *Shards) Known() []*Server {
	if s.fixed != nil {
		return s.fixed
	}
	return s.Cluster.lastSeen()
}

// Numbers returns the numbers of the chosen shards.
func (s *Shards) Numbers() []int {
	if s.chosen != nil {
		return s.chosen
	}
	numbers := make([]int, len(s.Known()))
	for number := range numbers {
		numbers[number] = number
	}
	return numbers
}

// Only chooses some of the known shards, and ignores any that is added later. It chooses
// all of them if there are no numbers, or if a number is out of range.
func (s *Shards) Only(numbers ...int) *Shards {
	part := &Shards{Cluster: s.Cluster, fixed: s.Known()}
	if len(numbers) > 0 && slices.Min(numbers) >= 0 && slices.Max(numbers) < len(part.fixed) {
		part.chosen = slices.Compact(slices.Sorted(slices.Values(numbers)))
	}
	return part
}

// Answering returns the shards that answer in a few seconds, and why the others do not.
// It returns nil if none does.
func (s *Shards) Answering(ctx context.Context) (*Shards, error) {
	if _, err := s.Servers(ctx); err != nil {
		return nil, err
	}
	s = s.Only(s.chosen...)
	failures := make([]error, len(s.fixed))
	var pings sync.WaitGroup
	for _, number := range s.Numbers() {
		pings.Go(func() { failures[number] = s.fixed[number].Ping(ctx) })
	}
	pings.Wait()
	answering := slices.DeleteFunc(slices.Clone(s.Numbers()), func(number int) bool { return failures[number] != nil })
	if len(answering) == 0 {
		return nil, errors.Join(failures...)
	}
	return s.Only(answering...), errors.Join(failures...)
}

// AnyAnswers reports whether some shard does.
func (s *Shards) AnyAnswers(ctx context.Context) bool {
	shards, _ := s.Servers(ctx)
	for _, err := range Hedge(ctx, shards, func(ctx context.Context, shard *Server) (struct{}, error) { return struct{}{}, shard.Ping(ctx) }) {
		if err == nil {
			return true
		}
	}
	return false
}

// First returns the first chosen shard.
func (s *Shards) First(ctx context.Context) (*Server, error) {
	shards, err := s.Servers(ctx)
	if err != nil {
		return nil, err
	}
	return shards[s.Numbers()[0]], nil
}

// Each calls do for one chosen shard after another, until it fails.
func (s *Shards) Each(ctx context.Context, do func(number int, shard *Server) error) error {
	if _, err := s.Servers(ctx); err != nil {
		return err
	}
	for _, number := range s.Numbers() {
		if err := do(number, s.Known()[number]); err != nil {
			return err
		}
	}
	return nil
}

// ByShard calls do for each shard that has any of items, with those.
func ByShard[T any](s *Shards, items []T, shardOf func(T) int, do func(*Server, []T) error) error {
	shards := s.Known()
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
		if s.chosen != nil && !slices.Contains(s.chosen, number) {
			return fmt.Errorf("shard %d is not among the lane's", number+1)
		}
		if err := do(shards[number], group); err != nil {
			return err
		}
	}
	return nil
}

// Now returns the time on the chosen shard whose clock is furthest behind.
func (s *Shards) Now(ctx context.Context) (event.Time, error) {
	slowest := event.Time(math.MaxInt64)
	err := s.Each(ctx, func(_ int, shard *Server) error {
		now, err := shard.Now(ctx)
		slowest = min(slowest, now)
		return err
	})
	return slowest, err
}
