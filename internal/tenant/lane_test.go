package tenant

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestANewTenantIsPlacedOnAShardOfItsLane(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(t *rapid.T) {
		id := ID(rapid.StringMatching(`[a-z0-9.]{1,12}`).Draw(t, "id"))
		lanes, shards := Lanes(rapid.IntRange(1, int(MaxLanes)).Draw(t, "lanes")), rapid.IntRange(1, 12).Draw(t, "shards")
		homes := lanes.Of(id).Homes(shards)
		require.Contains(t, homes, id.Home(shards))
		require.Equal(t, int(lanes)%shards == 0, len(homes) == 1)
	})
}
