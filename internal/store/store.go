// Package store reads and writes events, their seals, and the events that were
// set aside. All of Annals's SQL is here, or in the packages below.
package store

import (
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Store is the tables of events, on every shard.
type Store struct{ cluster *conn.Cluster }

// New returns a cluster's store.
func New(cluster *conn.Cluster) *Store { return &Store{cluster} }

// On returns the store of some shards, or of all if there are no numbers.
func (s *Store) On(shards []int) *Store { return New(s.cluster.Only(shards...)) }

func shardOfRecord(record tenant.Record) int { return record.Shard }

func idsOf(a *conn.Args, records []tenant.Record) string {
	ids := make([]tenant.ID, len(records))
	for i, record := range records {
		ids[i] = record.ID
	}
	return conn.Texts(a, ids)
}

// generations returns the tenants' ids, and an expression for the generation
// that counts for a row's tenant.
func generations(a *conn.Args, records []tenant.Record) (ids, generation string) {
	current := make([]uint32, len(records))
	for i, record := range records {
		current[i] = record.Layout.Generation
	}
	ids = idsOf(a, records)
	return ids, "transform(tenant_id, " + ids + ", " + conn.Numbers(a, current) + ", toUInt64(0))"
}
