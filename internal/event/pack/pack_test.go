package pack

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/golden"
)

// A message that a release has queued must open in every later one.
func TestThePackIsFrozen(t *testing.T) {
	e := event.Event{CreatedAt: 1798135391250000, ReceivedAt: 1798135391263114, Success: true, SentID: true}
	for i, text := range e.Texts() {
		*text = string(rune('a'+i)) + "é"
	}
	events := []event.Event{e, {Tenant: "b", Located: true, SentTime: true}}
	encoded := AppendEvent(AppendEvent(nil, &events[0]), &events[1])
	golden.Match(t, "events.v1.bin", encoded)

	stored, err := os.ReadFile("testdata/pack.v1.bin")
	require.NoError(t, err)
	for _, message := range [][]byte{stored, Encode(nil, encoded)} {
		data, err := decode(message)
		require.NoError(t, err)
		unpacked := make([]event.Event, 2)
		readEvent(data[readEvent(data, &unpacked[0], event.TextFields):], &unpacked[1], event.TextFields)
		require.Equal(t, events, unpacked)
	}
	for size := range len(stored) {
		require.ErrorIs(t, new(Events).Unpack(stored[:size], tenant.DefaultLanes.Of("b"), 0), ErrDamaged)
	}
	own := Encode(nil, AppendEvent(nil, &events[1]))
	require.NoError(t, new(Events).Unpack(own, tenant.DefaultLanes.Of("b"), 0))
	require.ErrorIs(t, new(Events).Unpack(own, tenant.DefaultLanes.Of("a"), 0), ErrDamaged)
	_, err = decode([]byte(magic + "\x02"))
	require.ErrorIs(t, err, ErrNewerFormat)
}
