package repeats

import (
	"hash/maphash"

	"github.com/annals-io/annals/internal/event"
)

// idKey stands for a tenant and an id. 128 randomly seeded bits do not collide.
type idKey [2]uint64

type timedKey struct {
	idKey
	createdAt event.Time
}

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf(e *event.Event) timedKey {
	both := [2]string{string(e.Tenant), e.ID}
	return timedKey{idKey{maphash.Comparable(seeds[0], both), maphash.Comparable(seeds[1], both)}, e.CreatedAt}
}

// short is for where a collision costs only a read.
func (k timedKey) short() uint64 { return k.idKey[0] + uint64(k.createdAt) }

// contentKey stands for all that an event's sender is answerable for, byte for byte.
type contentKey [2]uint64

func contentOf(e *event.Event) contentKey {
	sent := e.Sent()
	return contentKey{maphash.Comparable(seeds[0], sent), maphash.Comparable(seeds[1], sent)}
}
