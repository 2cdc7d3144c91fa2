package pairing

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestOfTwoQueuesOnOneDatabaseOnlyTheFirstIsPaired(t *testing.T) {
	database, first, second := servers.Database(t), servers.Queue(t), servers.Queue(t)
	pair, err := NewKeeper(first, database).Renew(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 1, pair.Epoch)
	_, err = NewKeeper(second, database).Renew(t.Context())
	require.ErrorIs(t, err, ErrOccupied)
	require.ErrorIs(t, Check(t.Context(), first, servers.Database(t)), ErrMismatch)
	require.NoError(t, Check(t.Context(), first, database))
}

func TestAQueueThatHasGoneBackBeginsANewEpoch(t *testing.T) {
	q := servers.Queue(t)
	keeper, lane := NewKeeper(q, servers.Database(t)), q.Lanes().Of("acme")
	_, _, err := q.Publisher.Submit(t.Context(), map[tenant.ID]queue.Command{"acme": {Type: queue.ChangeTenant}})
	require.NoError(t, err)
	pair, err := keeper.Renew(t.Context())
	require.NoError(t, err)
	queued, err := pair.Stream.Newest(t.Context(), lane)
	require.NoError(t, err)
	require.NoError(t, keeper.CheckPositions(t.Context(), pair, lane, queue.Lease{Claimed: queued}, position.Of(pair.Epoch, queued.Sequence)))

	for name, c := range map[string]struct {
		claimed queue.Mark
		stored  uint64
	}{
		"the database is ahead of the claim":  {queued, queued.Sequence + 1},
		"the claim is ahead of the stream":    {queue.Mark{Sequence: queued.Sequence + 1}, 0},
		"another message has the same number": {queue.Mark{Sequence: queued.Sequence, Time: queued.Time.Add(-time.Hour)}, 0},
	} {
		require.ErrorIs(t, keeper.CheckPositions(t.Context(), pair, lane, queue.Lease{Claimed: c.claimed}, position.Of(pair.Epoch, c.stored)), ErrRewound, name)
		next, err := keeper.Renew(t.Context())
		require.NoError(t, err)
		require.Equal(t, pair.Epoch+1, next.Epoch, name)
		pair = next
	}
}
