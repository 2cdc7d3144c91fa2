// Package store reads and writes events, their seals, erasures, and the events that were
// rejected. All of Annals's SQL is here, or in the packages below.
package store

import (
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
)

// Store holds a type for each table. Its own methods are those that read several.
type Store struct {
	Events   Events
	Seals    Seals
	Rejected Rejected
	Erasures Erasures
	Settings Settings
	Parts    Parts

	shards *conn.Shards
}

// Events is the table audit_logs.
type Events struct{ shards *conn.Shards }

// New returns the tables on some shards.
func New(shards *conn.Shards) *Store {
	return &Store{Events{shards}, Seals{shards}, Rejected{shards}, Erasures{shards}, Settings{shards}, Parts{shards}, shards}
}

// On returns the store of some shards, or of all if there are no numbers.
func (s *Store) On(shards []int) *Store { return New(s.shards.Only(shards...)) }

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

// ShardOfAll returns the shard that a read across tenants runs on, or -1 if there are several.
func (s *Store) ShardOfAll() int {
	if len(s.shards.Known()) == 1 {
		return 0
	}
	return -1
}
