package commit

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/store/conn"
)

// slowGroup notes the items of each insert, which takes as many seconds as its first item says.
func slowGroup(inserts *[][]int) *group[int] {
	return &group[int]{maxPause: time.Minute, cost: func([]int) time.Duration { return time.Second }, write: func(ctx context.Context, _ *conn.Writer, items []int) error {
		*inserts = append(*inserts, slices.Sorted(slices.Values(items)))
		select {
		case <-time.After(time.Duration(items[0]) * time.Second):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}}
}

func newWriter() *conn.Writer { return new(conn.Shards).UnleasedWriter() }

func TestCallsThatArriveTogetherShareAnInsert(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			inserts [][]int
			calls   sync.WaitGroup
		)
		g, began := slowGroup(&inserts), time.Now()
		commit := func(item int) {
			calls.Go(func() { assert.NoError(t, g.commit(t.Context(), newWriter(), []int{item})) })
		}
		commit(1)
		calls.Wait()
		require.Equal(t, time.Second, time.Since(began), "an idle group inserts at once")
		require.Equal(t, began.Add(pauseFactor*time.Second), g.next())

		time.Sleep(time.Until(g.next()))
		commit(2)
		time.Sleep(maxGatherTime / 2)
		commit(3)
		time.Sleep(time.Second)
		require.True(t, g.next().After(time.Now()), "no lane starts during an insert")
		commit(4)
		commit(5)
		calls.Wait()
		require.Equal(t, [][]int{{1}, {2, 3}, {4, 5}}, inserts)
	})
}

func TestAStalledInsertEndsAtItsDeadlineAndTheNextGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, stalled, began := slowGroup(new([][]int)), newWriter(), time.Now()
		go func() { assert.ErrorIs(t, g.commit(t.Context(), stalled, []int{86400}), context.DeadlineExceeded) }()
		time.Sleep(time.Second)
		next := newWriter()
		require.NoError(t, g.commit(t.Context(), next, []int{1}))
		require.Equal(t, minTimeout+(timeoutFactor+1)*time.Second, time.Since(began))
		require.Equal(t, []bool{true, false}, []bool{stalled.InDoubt(), next.InDoubt()})
	})
}

func TestACallEndsWithItsLeaseAndAnInsertWithItsLastCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, w, began := slowGroup(new([][]int)), newWriter(), time.Now()
		lease, end := context.WithTimeout(t.Context(), 2*time.Second)
		defer end()
		require.Error(t, g.commit(lease, w, []int{86400}))
		require.True(t, w.InDoubt())
		require.NoError(t, g.commit(t.Context(), newWriter(), []int{1}))
		require.Less(t, time.Since(began), 4*time.Second)
	})
}
