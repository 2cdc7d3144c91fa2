package queue_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestACollectorThatLostItsLeaseCannotWriteAHead(t *testing.T) {
	q, lane := servers.Queue(t), tenant.DefaultLanes.Of("acme")
	frozen, err := q.State.Heads(t.Context(), lane)
	require.NoError(t, err)
	successor, err := q.State.Heads(t.Context(), lane)
	require.NoError(t, err)
	require.NoError(t, successor.Save(t.Context(), map[tenant.ID]uint64{"acme": 2}))
	require.ErrorIs(t, frozen.Save(t.Context(), map[tenant.ID]uint64{"acme": 1}), queue.ErrChanged)
	head, err := q.State.Head(t.Context(), "acme")
	require.NoError(t, err)
	require.EqualValues(t, 2, head)
}
