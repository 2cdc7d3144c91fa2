package conn

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// topology knows the servers of a cluster, and holds the connections to them.
type topology struct {
	options *clickhouse.Options
	// name is empty for one server.
	name string

	mutex sync.Mutex
	// servers holds every one that was ever used, by address.
	servers map[string]*Server
	// known is the first replica of each shard, as they were last seen.
	known []*Server
}

// Close releases the connections.
func (t *topology) Close() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, server := range t.servers {
		server.close()
	}
}

func (t *topology) lastSeen() []*Server {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.known
}

// Discover asks which shards there are now, of the first host in the URL that answers.
func (t *topology) Discover(ctx context.Context) ([]*Server, error) {
	if t.name == "" {
		return t.lastSeen(), nil
	}
	var failures error
	answers := Hedge(ctx, t.options.Addr, func(ctx context.Context, address string) ([]string, error) {
		host, err := t.server(address)
		if err != nil {
			return nil, err
		}
		addresses, err := t.addresses(ctx, host, new(Args), "replica_num = 1")
		if err == nil && len(addresses) < max(len(t.lastSeen()), 1) {
			err = fmt.Errorf("%w: %s lists %d shards for cluster %q in its remote_servers", ErrUnusable, address, len(addresses), t.name)
		}
		return addresses, err
	})
	for addresses, err := range answers {
		if err == nil {
			return t.use(addresses)
		}
		failures = errors.Join(failures, err)
	}
	return nil, failures
}

// addresses returns those of the cluster's servers that meet a condition, in order.
func (t *topology) addresses(ctx context.Context, host *Server, a *Args, where string) (addresses []string, err error) {
	err = host.Outside.One(ctx, a, `SELECT groupArray(concat(if(host_name LIKE '%:%', concat('[', host_name, ']'), host_name), ':', toString(port)))
		FROM (SELECT * FROM system.clusters WHERE cluster = `+a.Text(t.name)+" AND "+where+" ORDER BY shard_num, replica_num)", &addresses)
	return addresses, err
}

func (t *topology) use(addresses []string) ([]*Server, error) {
	shards, err := t.serversAt(addresses)
	if err != nil {
		return nil, err
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if len(shards) >= len(t.known) {
		t.known = shards
	}
	return shards, nil
}

func (t *topology) serversAt(addresses []string) (servers []*Server, err error) {
	servers = make([]*Server, len(addresses))
	for i, address := range addresses {
		if servers[i], err = t.server(address); err != nil {
			return nil, err
		}
	}
	return servers, nil
}

func (t *topology) server(address string) (*Server, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.servers[address] == nil {
		opened, err := newServer(*t.options, address)
		if err != nil {
			return nil, err
		}
		t.servers[address] = opened
	}
	return t.servers[address], nil
}
