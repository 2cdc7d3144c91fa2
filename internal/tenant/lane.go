package tenant

import (
	"hash/fnv"
	"strconv"
	"strings"
)

// Lanes is how many parts the queue has, and so how many collectors can write at once.
type Lanes int

const (
	// DefaultLanes cannot change: the subjects and keys of a queue with so many have no suffix.
	DefaultLanes Lanes = 4
	// MaxLanes bounds the leases, each of which costs NATS about an fsync a second.
	MaxLanes Lanes = 256
)

// Lane is one of so many. The same number among another count has other tenants.
type Lane struct {
	Number int   `json:"lane"`
	Among  Lanes `json:"lanes"`
}

// Token returns the id as it stands in a NATS subject.
func (id ID) Token() string { return strings.ReplaceAll(string(id), ".", "%2E") }

// hash agrees with NATS's partition function.
func (id ID) hash() uint32 {
	hash := fnv.New32a()
	hash.Write([]byte(id.Token()))
	return hash.Sum32()
}

// Home returns the shard on which a new tenant is placed. Its lane follows from the
// same hash, so where the lanes are a multiple of the shards, each has one shard.
func (id ID) Home(shards int) int { return int(id.hash() % uint32(shards)) }

// Of returns a tenant's lane.
func (n Lanes) Of(id ID) Lane { return Lane{int(id.hash() % uint32(n)), n} }

// All returns every lane, in order.
func (n Lanes) All() []Lane {
	all := make([]Lane, n)
	for number := range all {
		all[number] = Lane{number, n}
	}
	return all
}

// Has reports whether a tenant is in the lane.
func (l Lane) Has(id ID) bool { return l.Among.Of(id) == l }

// Homes returns, in order, the shards on which the lane's new tenants are placed.
func (l Lane) Homes(shards int) (homes []int) {
	isHome := make([]bool, shards)
	for i := range shards {
		isHome[(l.Number+i*int(l.Among))%shards] = true
	}
	for shard := range shards {
		if isHome[shard] {
			homes = append(homes, shard)
		}
	}
	return homes
}

func (l Lane) String() string { return strconv.Itoa(l.Number) }
