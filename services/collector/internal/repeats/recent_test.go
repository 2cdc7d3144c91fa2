package repeats

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

func TestNoStoredEventIsRuledOutAsKeysAreForgotten(t *testing.T) {
	const batch = recentKeys / 4
	random := rand.New(rand.NewPCG(1, 2))
	r := newRecent()
	r.open("busy", 0)
	r.open("quiet", 0)
	type key struct {
		tenant    tenant.ID
		createdAt event.Time
	}
	var (
		stored  []key
		e       event.Event
		doubted int
	)
	load := func(i int) *event.Event {
		e.Tenant, e.ID, e.CreatedAt = stored[i].tenant, strconv.Itoa(i), stored[i].createdAt
		return &e
	}
	for range 14 {
		r.makeRoom()
		for i := range stored {
			if !r.mayHold(load(i)) {
				t.Fatalf("event %d of %d is stored, but was ruled out", i, len(stored))
			}
		}
		for range batch {
			next := key{"busy", event.Time(1 + len(stored) + random.IntN(batch))}
			if random.IntN(1000) == 0 {
				next.tenant = "quiet"
			}
			stored = append(stored, next)
			if r.mayHold(load(len(stored) - 1)) {
				doubted++
			}
			r.add(&e)
		}
	}
	require.Zero(t, doubted, "new events that are a little out of order need no read")
	require.LessOrEqual(t, len(r.newer)+len(r.older), 2*recentKeys)
}
