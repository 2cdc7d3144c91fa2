package retention

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheDiskIsFreedAfterExpiryAndWithinThePromisedDelay(t *testing.T) {
	for period, delay := range map[Period]Day{1: 3, 30: 3, 31: 9, 90: 9, 91: 33, 365: 33, 3650: 33} {
		for day := Day(20_000); day < 21_500; day++ {
			unreadableOn := day + Day(period) + 1
			require.Equal(t, day, period.FirstDay(unreadableOn.Start().Add(-1)))
			require.Equal(t, day+1, period.FirstDay(unreadableOn.Start()))
			require.GreaterOrEqual(t, period.ExpiresOn(day), unreadableOn+2)
			require.LessOrEqual(t, period.ExpiresOn(day), unreadableOn+delay)
		}
	}
	require.Equal(t, "2105-01-01", Forever.ExpiresOn(20_000).String())
}
