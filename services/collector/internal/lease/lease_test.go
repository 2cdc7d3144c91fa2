package lease

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestALaneHasOneHolderAndKeepsItsProgress(t *testing.T) {
	q, database := servers.Queue(t), servers.Database(t)
	pairs := pairing.NewKeeper(q, database)
	lane := q.Lanes().Of("acme")
	acquire := func() (*Lease, error) {
		l, err := Vacant(t.Context(), q, database, lane)
		if err != nil {
			return nil, err
		}
		return l, l.Take(t.Context(), pairs, "")
	}
	first, err := acquire()
	require.NoError(t, err)
	_, sequences, err := q.Publisher.Submit(t.Context(), map[tenant.ID]queue.Command{"acme": {Type: queue.ChangeTenant}})
	require.NoError(t, err)

	_, err = acquire()
	require.ErrorIs(t, err, ErrHeld)
	require.NoError(t, first.Advance(t.Context(), sequences["acme"]))
	first.End(t.Context(), "", false)

	second, err := acquire()
	require.NoError(t, err)
	require.Equal(t, sequences["acme"], second.Done())
	require.ErrorIs(t, first.Advance(t.Context(), 99), ErrHeld)
	record := registry.New(database).NewRecord("acme", tenant.Policy{})
	require.ErrorContains(t, registry.New(database).Save(t.Context(), database.Writer(lane, first.Deadline), []*tenant.Record{&record}), "the lease has run out")
}
