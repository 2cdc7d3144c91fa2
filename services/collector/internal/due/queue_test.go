package due

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
)

func TestTenantsComeOutOnceAndInOrderOfTheirLatestTime(t *testing.T) {
	var q Queue
	random, want := rand.New(rand.NewPCG(1, 2)), map[tenant.ID]time.Time{}
	for _, second := range random.Perm(1000) {
		id := tenant.ID(strconv.Itoa(random.IntN(200)))
		if want[id] = time.Unix(int64(second), 0); random.IntN(4) == 0 {
			delete(want, id)
		}
		q.Set(id, want[id])
	}
	now := time.Unix(500, 0)
	for _, id := range slices.SortedFunc(maps.Keys(want), func(a, b tenant.ID) int { return want[a].Compare(want[b]) }) {
		if want[id].After(now) {
			require.True(t, q.Has(id))
			continue
		}
		require.Equal(t, now.Sub(want[id]), q.Overdue(now))
		popped, _ := q.Pop(now)
		require.Equal(t, id, popped)
	}
	_, isDue := q.Pop(now)
	require.False(t, isDue)
}
