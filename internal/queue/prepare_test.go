package queue_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestTryingThePermissionsChangesNothing(t *testing.T) {
	q := servers.Queue(t)
	lane := q.Lanes().Of("acme")
	_, _, err := q.Publisher.Submit(t.Context(), map[tenant.ID]queue.Command{"acme": {Type: queue.ChangeTenant}})
	require.NoError(t, err)
	lease, err := q.State.SwapLease(t.Context(), lane, queue.Lease{Holder: "one"})
	require.NoError(t, err)

	require.NoError(t, q.Prepare(t.Context()))
	stream, err := q.Stream(t.Context())
	require.NoError(t, err)
	require.Equal(t, []any{uint64(1), false}, []any{stream.LastSequence, stream.Purged})
	after, err := q.State.Lease(t.Context(), lane)
	require.NoError(t, err)
	require.Equal(t, lease, after)
	for _, each := range q.Lanes().All() {
		require.Zero(t, q.Progress.Of(each).At)
	}
}
