package lane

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
	accounts := map[tenant.ID]*account{"busy": {}, "quiet": {}}
	type key struct {
		tenant    tenant.ID
		createdAt event.Time
	}
	var (
		r       recent
		stored  []key
		e       event.Event
		doubted int
	)
	load := func(i int) *account {
		e.Tenant, e.ID, e.CreatedAt = stored[i].tenant, strconv.Itoa(i), stored[i].createdAt
		return accounts[e.Tenant]
	}
	for range 14 {
		r.makeRoom(accounts)
		for i := range stored {
			if !r.mayHold(load(i), &e) {
				t.Fatalf("event %d of %d is stored, but was ruled out", i, len(stored))
			}
		}
		for range batch {
			next := key{"busy", event.Time(1 + len(stored) + random.IntN(batch))}
			if random.IntN(1000) == 0 {
				next.tenant = "quiet"
			}
			stored = append(stored, next)
			a := load(len(stored) - 1)
			if r.mayHold(a, &e) {
				doubted++
			}
			r.add(keyOf(&e))
			a.extent.CreatedAt = max(a.extent.CreatedAt, e.CreatedAt)
		}
	}
	require.Zero(t, doubted, "new events that are a little out of order need no read")
	require.LessOrEqual(t, len(r.newer)+len(r.older), 2*recentKeys)
}
