package queue

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/internal/testkit/golden"
)

func TestAStoredCommandOpens(t *testing.T) {
	command, err := ParseCommand([]byte(`{"version":1,"by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{"plan":"pro","customDays":0,"legalHold":true,"graceDays":2}}`))
	require.NoError(t, err)
	change := tenant.Change{Plan: new("pro"), CustomDays: new(retention.Period(0)), LegalHold: new(true), GraceDays: new(2)}
	require.Equal(t, Command{Type: ChangeTenant, By: "ops", At: 1798135391250000, Change: change}, command)
}

func TestCommandsThatEraseAreFrozen(t *testing.T) {
	const at event.Time = 1798135391250000
	selection := erasure.Selection{UserID: "u-17", Values: []string{"sk-1234"}, EntityType: "customer", EntityID: "c-9"}
	erase := Command{Type: Erase, By: "dpo", At: at, Erasure: erasure.Request{ID: "x1", Reason: "ticket 4411", Pseudonym: "erased-1", Selection: selection}}
	released, err := os.ReadFile("testdata/erase.v2.json")
	require.NoError(t, err)
	opened, err := ParseCommand(released)
	require.NoError(t, err)
	require.Equal(t, erase, opened, "a released request still matches inside words")

	erase.Erasure.WholeWords = true
	for sample, command := range map[string]Command{
		"erase.v3.json":  erase,
		"delete.v2.json": {Type: DeleteTenant, By: "ops", At: at, Change: tenant.Change{Deletion: tenant.NewDeletion("ops", 7, at.Std())}},
	} {
		message, err := command.encode()
		require.NoError(t, err)
		golden.Match(t, sample, message)
		parsed, err := ParseCommand(message)
		require.NoError(t, err)
		require.Equal(t, command, parsed)
	}
}

func TestAReleasedResumeOpensAndUnknownCommandsStopTheLane(t *testing.T) {
	resume := Command{Type: ResumeSealing, By: "ops", At: 1798135391250000}
	message, err := resume.encode()
	require.NoError(t, err)
	require.JSONEq(t, `{"version":1,"type":"resume","by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{}}`, string(message))
	parsed, err := ParseCommand([]byte(`{"version":1,"by":"ops","at":"2026-12-24T18:03:11.250000Z","change":{},"resume":true}`))
	require.NoError(t, err)
	require.Equal(t, resume, parsed)
	for message, want := range map[string]error{
		`{"version":2,"change":[]}`: pack.ErrNewerFormat, `{"version":1,"type":"unheard-of"}`: pack.ErrNewerFormat, `{"stream":"AUDIT","seq":7}`: pack.ErrDamaged, `{"version":1,"change":[]}`: pack.ErrDamaged,
	} {
		_, err := ParseCommand([]byte(message))
		require.ErrorIs(t, err, want, message)
	}
}
