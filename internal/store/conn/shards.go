package store

import (
	"context"
	"fmt"
	"hash/crc32"

	"github.com/annals-io/annals/internal/tenant"
)

// All of a tenant lives on one shard: its events, its seals and its record,
// which tells where. Annals talks to that shard itself. Through a Distributed
// table an insert would escape its lease, and could land after its lane had
// changed hands.

// shards returns the first replica of each shard.
func (s *Store) shards(ctx context.Context) ([]*server, error) {
	if known := s.lastSeen(); known != nil {
		return known, nil
	}
	return s.discover(ctx)
}

func (s *Store) lastSeen() []*server {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.known
}

// discover asks which shards there are now, of any host in the URL that answers.
func (s *Store) discover(ctx context.Context) (_ []*server, err error) {
	if s.cluster == "" {
		return s.lastSeen(), nil
	}
	for _, address := range s.options.Addr {
		var (
			a         args
			addresses []string
			host      *server
		)
		if host, err = s.server(address); err == nil {
			err = host.outside.one(ctx, &a, `SELECT groupArray(concat(if(host_name LIKE '%:%', concat('[', host_name, ']'), host_name), ':', toString(port)))
				FROM (SELECT * FROM system.clusters WHERE replica_num = 1 AND cluster = `+a.text(s.cluster)+" ORDER BY shard_num)", &addresses)
		}
		if err == nil && len(addresses) < max(len(s.lastSeen()), 1) {
			return nil, fmt.Errorf("%w: %s lists %d shards for cluster %q in its remote_servers", ErrUnusable, address, len(addresses), s.cluster)
		} else if err == nil {
			return s.use(addresses)
		}
	}
	return nil, err
}

func (s *Store) use(addresses []string) (shards []*server, err error) {
	shards = make([]*server, len(addresses))
	for i, address := range addresses {
		if shards[i], err = s.server(address); err != nil {
			return nil, err
		}
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(shards) >= len(s.known) {
		s.known = shards
	}
	return shards, nil
}

func (s *Store) server(address string) (*server, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.servers[address] == nil {
		opened, err := newServer(*s.options, address)
		if err != nil {
			return nil, err
		}
		s.servers[address] = opened
	}
	return s.servers[address], nil
}

// first returns the shard that holds what belongs to no tenant.
func (s *Store) first(ctx context.Context) (*server, error) {
	shards, err := s.shards(ctx)
	if err != nil {
		return nil, err
	}
	return shards[0], nil
}

func (s *Store) onEachShard(ctx context.Context, do func(number int, shard *server) error) error {
	shards, err := s.shards(ctx)
	for number := 0; err == nil && number < len(shards); number++ {
		err = do(number, shards[number])
	}
	return err
}

// byShard calls do for each shard that has any of items, with those.
func byShard[T any](s *Store, items []T, shardOf func(T) int, do func(*server, []T) error) error {
	shards := s.lastSeen()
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

func shardOfRecord(record tenant.Record) int { return record.Shard }

// NewRecord is the entry of a tenant that the registry was found to lack. It
// places the tenant among today's shards, where it then stays.
func (s *Store) NewRecord(id tenant.ID, policy tenant.Policy) tenant.Record {
	return tenant.NewRecord(id, home(id, len(s.lastSeen())), policy)
}

func home(id tenant.ID, shards int) int {
	return int(crc32.ChecksumIEEE([]byte(id)) % uint32(shards))
}
