package conn

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/clickhouse/ddl"
)

// All of a tenant lives on one shard: its events, its seals and its record,
// which tells where. Annals talks to that shard itself. Through a Distributed
// table an insert would escape its lease, and could land after its lane had
// changed hands.

// Shards returns the first replica of each shard.
func (c *Cluster) Shards(ctx context.Context) ([]*Server, error) {
	if known := c.Known(); known != nil {
		return known, nil
	}
	return c.Discover(ctx)
}

// Known returns the shards as they were last seen.
func (c *Cluster) Known() []*Server {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.known
}

// Discover asks which shards there are now, of any host in the URL that answers.
func (c *Cluster) Discover(ctx context.Context) (_ []*Server, err error) {
	if c.name == "" {
		return c.Known(), nil
	}
	for _, address := range c.options.Addr {
		var (
			a         Args
			addresses []string
			host      *Server
		)
		if host, err = c.server(address); err == nil {
			err = host.Outside.One(ctx, &a, `SELECT groupArray(concat(if(host_name LIKE '%:%', concat('[', host_name, ']'), host_name), ':', toString(port)))
				FROM (SELECT * FROM system.clusters WHERE replica_num = 1 AND cluster = `+a.Text(c.name)+" ORDER BY shard_num)", &addresses)
		}
		if err == nil && len(addresses) < max(len(c.Known()), 1) {
			return nil, fmt.Errorf("%w: %s lists %d shards for cluster %q in its remote_servers", ErrUnusable, address, len(addresses), c.name)
		} else if err == nil {
			return c.use(addresses)
		}
	}
	return nil, err
}

func (c *Cluster) use(addresses []string) (shards []*Server, err error) {
	shards = make([]*Server, len(addresses))
	for i, address := range addresses {
		if shards[i], err = c.server(address); err != nil {
			return nil, err
		}
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(shards) >= len(c.known) {
		c.known = shards
	}
	return shards, nil
}

func (c *Cluster) server(address string) (*Server, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.servers[address] == nil {
		opened, err := newServer(*c.options, address)
		if err != nil {
			return nil, err
		}
		c.servers[address] = opened
	}
	return c.servers[address], nil
}

// Whole returns the name under which a table is read on every shard at once.
func (c *Cluster) Whole(table string) string {
	if c.name == "" {
		return table
	}
	return table + ddl.OnEveryShard
}

// First returns the shard that holds what belongs to no tenant.
func (c *Cluster) First(ctx context.Context) (*Server, error) {
	shards, err := c.Shards(ctx)
	if err != nil {
		return nil, err
	}
	return shards[0], nil
}

// OnEachShard calls do for one shard after another, until it fails.
func (c *Cluster) OnEachShard(ctx context.Context, do func(number int, shard *Server) error) error {
	shards, err := c.Shards(ctx)
	for number := 0; err == nil && number < len(shards); number++ {
		err = do(number, shards[number])
	}
	return err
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
		if len(group) > 0 {
			if err := do(shards[number], group); err != nil {
				return err
			}
		}
	}
	return nil
}
