package queue

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/internal/testkit/golden"
)

// A message that a release has queued must open in every later one.
func TestThePackIsFrozen(t *testing.T) {
	e := event.Event{CreatedAt: 1798135391250000, ReceivedAt: 1798135391263114, Success: true, SentID: true}
	for i, text := range e.Texts() {
		*text = string(rune('a'+i)) + "é"
	}
	events := []event.Event{e, {Tenant: "b", Located: true, SentTime: true}}
	encoded := appendEvent(appendEvent(nil, &events[0]), &events[1])
	golden.Match(t, "events.v1.bin", encoded)

	stored, err := os.ReadFile("testdata/pack.v1.bin")
	require.NoError(t, err)
	for _, message := range [][]byte{stored, pack(nil, encoded)} {
		data, err := unpack(message)
		require.NoError(t, err)
		unpacked := make([]event.Event, 2)
		readEvent(data[readEvent(data, &unpacked[0], event.TextFields):], &unpacked[1], event.TextFields)
		require.Equal(t, events, unpacked)
	}
	for size := range len(stored) {
		require.ErrorIs(t, new(Events).Unpack(stored[:size], 0, 0), errDamaged)
	}
	own := pack(nil, appendEvent(nil, &events[1]))
	require.NoError(t, new(Events).Unpack(own, LaneOf("b"), 0))
	require.ErrorIs(t, new(Events).Unpack(own, LaneOf("b")+1, 0), errDamaged)
	_, err = unpack([]byte(packMagic + "\x02"))
	require.ErrorIs(t, err, ErrNewerFormat)
}

func TestAStoredOrderOpens(t *testing.T) {
	order, err := ParseOrder([]byte(`{"version":1,"by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{"plan":"pro","customDays":0,"legalHold":true,"graceDays":2}}`))
	require.NoError(t, err)
	change := tenant.Change{Plan: new("pro"), CustomDays: new(retention.Period(0)), LegalHold: new(true), GraceDays: new(2)}
	require.Equal(t, Order{Version: 1, By: "ops", At: 1798135391250000, Change: change}, order)
}
