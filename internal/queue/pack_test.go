package queue

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/erasure"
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
		require.ErrorIs(t, new(Events).Unpack(stored[:size], tenant.DefaultLanes.Of("b"), 0), errDamaged)
	}
	own := pack(nil, appendEvent(nil, &events[1]))
	require.NoError(t, new(Events).Unpack(own, tenant.DefaultLanes.Of("b"), 0))
	require.ErrorIs(t, new(Events).Unpack(own, tenant.DefaultLanes.Of("a"), 0), errDamaged)
	_, err = unpack([]byte(packMagic + "\x02"))
	require.ErrorIs(t, err, ErrNewerFormat)
}

func TestAStoredCommandOpens(t *testing.T) {
	command, err := ParseCommand([]byte(`{"version":1,"by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{"plan":"pro","customDays":0,"legalHold":true,"graceDays":2}}`))
	require.NoError(t, err)
	change := tenant.Change{Plan: new("pro"), CustomDays: new(retention.Period(0)), LegalHold: new(true), GraceDays: new(2)}
	require.Equal(t, Command{Type: ChangeTenant, By: "ops", At: 1798135391250000, Change: change}, command)
}

func TestCommandsThatEraseAreFrozen(t *testing.T) {
	const at event.Time = 1798135391250000
	selection := erasure.Selection{UserID: "u-17", Values: []string{"sk-1234"}, EntityType: "customer", EntityID: "c-9"}
	for _, command := range []Command{
		{Type: Erase, By: "dpo", At: at, Erasure: erasure.Request{ID: "x1", Reason: "ticket 4411", Pseudonym: "erased-1", Selection: selection}},
		{Type: DeleteTenant, By: "ops", At: at, Change: tenant.Change{Deletion: tenant.NewDeletion("ops", 7, at.Std())}},
	} {
		message, err := command.encode()
		require.NoError(t, err)
		golden.Match(t, string(command.Type)+".v2.json", message)
		parsed, err := ParseCommand(message)
		require.NoError(t, err)
		require.Equal(t, command, parsed)
	}
}

func TestCommandsStayReadableToTheReleaseAndUnknownOnesStopTheLane(t *testing.T) {
	resume := Command{Type: ResumeSealing, By: "ops", At: 1798135391250000}
	message, err := resume.encode()
	require.NoError(t, err)
	require.JSONEq(t, `{"version":1,"type":"resume","by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{},"resume":true}`, string(message))
	parsed, err := ParseCommand([]byte(strings.Replace(string(message), `"type":"resume",`, "", 1)))
	require.NoError(t, err)
	require.Equal(t, resume, parsed)
	for message, want := range map[string]error{
		`{"version":2,"change":[]}`: ErrNewerFormat, `{"version":1,"type":"unheard-of"}`: ErrNewerFormat, `{"stream":"AUDIT","seq":7}`: errDamaged, `{"version":1,"change":[]}`: errDamaged,
	} {
		_, err := ParseCommand([]byte(message))
		require.ErrorIs(t, err, want, message)
	}
}
