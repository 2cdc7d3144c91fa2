package outbox

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
)

func TestWhatARowIsSentAs(t *testing.T) {
	const (
		source   = `{"entityType":"invoice","tenantColumn":"org","key":["id"],"excluded":["pin"]}`
		database = `"actorType":"database","databaseUser":"app"`
	)
	comment := "/*annals:" + base64.StdEncoding.EncodeToString([]byte(`{"userId":"ana","ip":"192.0.2.1"}`))
	for name, c := range map[string]struct {
		row  Row
		want []string
	}{
		"an insert leaves out what is excluded": {Row{Source: source, After: `{"id":7,"org":"a","pin":null}`},
			[]string{`"tenantId":"a","action":"entity.created","entityType":"invoice","entityId":"7","after":{"id":7,"org":"a"},` + database}},
		"a move to another tenant shows neither the other's row": {Row{Source: source, Before: `{"id":7,"org":"a"}`, After: `{"id":7,"org":"b"}`}, []string{
			`"tenantId":"a","action":"entity.deleted","entityType":"invoice","entityId":"7","before":{"id":7,"org":"a"},` + database,
			`"tenantId":"b","action":"entity.created","entityType":"invoice","entityId":"7","after":{"id":7,"org":"b"},` + database,
		}},
		"a comment says who":                 {Row{Event: `{"action":"x"}`, Context: comment}, []string{`"action":"x","userId":"ana","ip":"192.0.2.1"`}},
		"an event's own user wins":           {Row{Event: `{"action":"x","user_id":"bob"}`, Context: comment}, []string{`"action":"x","user_id":"bob","ip":"192.0.2.1"`}},
		"a context sets no tenant or action": {Row{Event: `{"action":"x"}`, Context: `{"userId":"ana","tenantId":"b","action":"y"}`}, []string{`"action":"x","userId":"ana"`}},
		"a context adds metadata, but not the row's": {Row{Event: `{"action":"x","metadata":{"a":1}}`, Context: `{"userId":"ana","metadata":{"a":2,"apiKeyId":"k","parent":1}}`},
			[]string{`"action":"x","userId":"ana","metadata":{"a":1,"apiKeyId":"k"}`}},
		"a bad context is as good as none": {Row{Event: `{"action":"x"}`, Context: `{"userId":["ana"]}`}, []string{`"action":"x",` + database}},
	} {
		c.row.ID, c.row.DatabaseUser, c.row.CreatedAt = "r", "app", 1798135391250000
		lines := c.row.Lines(secrets.New(secrets.Rules{}))
		require.Len(t, lines, len(c.want), name)
		for i, line := range lines {
			require.Nil(t, line.Problem, name)
			require.JSONEq(t, `{"id":"r","createdAt":"2026-12-24T18:03:11.250000Z",`+c.want[i]+`}`, line.JSON, name)
		}
	}
}

func TestARowWithNoTenantOrBadJSONIsNotSent(t *testing.T) {
	masker := secrets.New(secrets.Rules{})
	require.Equal(t, event.CodeNoTenant, Row{Source: `{"tenantColumn":"org"}`, After: `{"org":null}`}.Lines(masker)[0].Problem.Code)
	require.Equal(t, event.CodeInvalidJSON, Row{Event: `{"action":`}.Lines(masker)[0].Problem.Code)
}
