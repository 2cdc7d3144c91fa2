package relay

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAnyBacklogDrainsHoweverSlowItsRowsAre(t *testing.T) {
	for _, perRow := range []time.Duration{time.Millisecond, time.Second, 50 * time.Second, 10 * time.Minute} {
		s, waiting, failures := stride{maxPassRows, usualPassTime}, 5000, 0
		for waiting > 0 {
			took := time.Duration(min(s.rows, waiting)) * perRow
			if took > s.time {
				failures++
				require.Less(t, failures, 10, perRow)
			} else {
				waiting -= s.rows
			}
			s = s.after(min(took, s.time), took > s.time)
		}
	}
}
