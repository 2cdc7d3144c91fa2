package doctor

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAClockThatIsAheadOrBehindFails(t *testing.T) {
	for offset, failed := range map[time.Duration]int{-time.Minute: 1, 0: 0, time.Minute: 1} {
		var out strings.Builder
		report, now := Report{Out: &out}, time.Now()
		report.clock("NATS", now, now.Add(offset))
		require.Equal(t, failed, report.Failed)
		require.Equal(t, failed == 1, strings.Contains(out.String(), "run NTP"))
	}
}
