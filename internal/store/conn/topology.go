package conn

import (
	"context"
	"errors"
	"fmt"
)

// Close releases the connections.
func (c *Cluster) Close() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, server := range c.servers {
		server.close()
	}
}

func (c *Cluster) lastSeen() []*Server {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.known
}

// Discover asks which shards there are now, of the first host in the URL that answers.
func (c *Cluster) Discover(ctx context.Context) ([]*Server, error) {
	if c.name == "" {
		return c.lastSeen(), nil
	}
	var failures error
	answers := Hedge(ctx, c.options.Addr, func(ctx context.Context, address string) ([]string, error) {
		host, err := c.server(address)
		if err != nil {
			return nil, err
		}
		addresses, err := c.addresses(ctx, host, new(Args), "replica_num = 1")
		if err == nil && len(addresses) < max(len(c.lastSeen()), 1) {
			err = fmt.Errorf("%w: %s lists %d shards for cluster %q in its remote_servers", ErrUnusable, address, len(addresses), c.name)
		}
		return addresses, err
	})
	for addresses, err := range answers {
		if err == nil {
			return c.use(addresses)
		}
		failures = errors.Join(failures, err)
	}
	return nil, failures
}

// addresses returns the addresses of the cluster's servers that meet a condition, in order.
func (c *Cluster) addresses(ctx context.Context, host *Server, a *Args, where string) (addresses []string, err error) {
	err = host.Outside.One(ctx, a, `SELECT groupArray(concat(if(host_name LIKE '%:%', concat('[', host_name, ']'), host_name), ':', toString(port)))
		FROM (SELECT * FROM system.clusters WHERE cluster = `+a.Text(c.name)+" AND "+where+" ORDER BY shard_num, replica_num)", &addresses)
	return addresses, err
}

func (c *Cluster) use(addresses []string) ([]*Server, error) {
	shards, err := c.serversAt(addresses)
	if err != nil {
		return nil, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(shards) >= len(c.known) {
		c.known = shards
	}
	return shards, nil
}

func (c *Cluster) serversAt(addresses []string) (servers []*Server, err error) {
	servers = make([]*Server, len(addresses))
	for i, address := range addresses {
		if servers[i], err = c.server(address); err != nil {
			return nil, err
		}
	}
	return servers, nil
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
