package read

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant"
)

func TestTenantsThatWaitAreServedInRotation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slots, served := newShardSlots(1), make(chan tenant.ID, 9)
		first, err := slots.Take(t.Context(), "greedy")
		require.NoError(t, err)
		for _, id := range []tenant.ID{"greedy", "greedy", "greedy", "a", "b", "a"} {
			go func() {
				done, _ := slots.Take(t.Context(), id)
				served <- id
				done()
			}()
			synctest.Wait()
		}
		require.Empty(t, served)
		first()
		synctest.Wait()
		close(served)
		var order []tenant.ID
		for id := range served {
			order = append(order, id)
		}
		require.Equal(t, []tenant.ID{"greedy", "a", "b", "greedy", "a", "greedy"}, order)
	})
}

func TestOneTenantLeavesASlotAndAReadThatGivesUpLeavesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slots := newShardSlots(2)
		take := func(id tenant.ID) (func(), error) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return slots.Take(ctx, id)
		}
		greedy, _ := take("greedy")
		_, err := take("greedy")
		require.ErrorIs(t, err, context.DeadlineExceeded)
		other, err := take("other")
		require.NoError(t, err)
		greedy()
		other()
		require.Equal(t, 2, slots.free)
		require.Zero(t, len(slots.running)+len(slots.waiting)+len(slots.rotation))
	})
}
