package registry_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestAReleasedRecordOpensAndIsWrittenBackTheSame(t *testing.T) {
	const layout = `{"generation":2,"keep":365,"position":"5","target":3,"aim":{"keep":730,"floor":{"position":"9","day":"2026-01-02"},"erasing":true},
		"waitingSince":"2026-12-24T18:03:11Z","flippedAt":"2026-12-23T18:03:11Z","leftovers":1,"erasures":{"requested":"8","applied":"7","purged":"6"},
		"restored":true,"halted":"why","postponed":{"graceDays":7,"effectiveAt":"2036-12-24T18:03:11Z"},"commandedAt":"2026-12-22T18:03:11Z"}`
	shards := servers.Database(t)
	var a conn.Args
	require.NoError(t, shards.Known()[0].Exec(t.Context(), &a, `INSERT INTO tenants SELECT 'acme', 1, '{"days":730}', `+a.Text(layout)))
	tenants := registry.New(shards)
	records, err := tenants.List(t.Context(), "", 0)
	require.NoError(t, err)
	record := records[0]
	require.EqualValues(t, []uint32{2, 3}, []uint32{record.Layout.Generation, record.Move.Generation})

	require.NoError(t, tenants.Save(t.Context(), shards.UnleasedWriter(), []*tenant.Record{&record}))
	var saved string
	require.NoError(t, shards.Known()[0].One(t.Context(), new(conn.Args), "SELECT layout FROM tenants WHERE revision = 2", &saved))
	require.JSONEq(t, `{"exportsInGrace":false,`+layout[1:], saved)
}

func TestTheCacheNeverReusesARecordThatMayChangeAtAnyMoment(t *testing.T) {
	shards := servers.Database(t)
	plans, err := tenant.NewPlans(nil, "pro")
	require.NoError(t, err)
	tenants := registry.New(shards)
	cache := registry.NewCache(tenants, func() tenant.Plans { return plans })
	record, err := cache.Current(t.Context(), "acme")
	require.NoError(t, err)
	require.False(t, record.Registered())
	require.EqualValues(t, 90, record.Policy.Days)

	record.Policy.Days = 365
	for _, state := range []string{"unregistered", "moving"} {
		require.NoError(t, tenants.Save(t.Context(), shards.UnleasedWriter(), []*tenant.Record{&record}))
		current, err := cache.Current(t.Context(), "acme")
		require.NoError(t, err)
		require.Equal(t, record.Revision, current.Revision, "the record of a tenant that was %s was reused", state)
	}
}

func TestAnEpochThatTwoStreamsClaimBelongsToNeither(t *testing.T) {
	of := func(stream string, number uint16) registry.Epoch {
		return registry.Epoch{Stream: stream, Number: number}
	}
	require.Equal(t, registry.Epoch{Stream: "b", Number: 2}, registry.Epochs{of("a", 1), of("b", 2), of("b", 2)}.Present())
	require.Equal(t, registry.Epoch{Number: 2}, registry.Epochs{of("a", 2), of("b", 2), of("a", 1)}.Present())
}
