package event

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/testkit/conformance"
)

func TestMasksAsTheSDKsDo(t *testing.T) {
	for _, c := range conformance.Load(t).Masking {
		e, problem := Intake{Secrets: NewSecrets(c.Redact, c.Keep)}.Decoder().Decode(`{"action":"x","after":`+string(c.Value)+`}`, "acme", 1)
		require.Nil(t, problem, c.Name)
		require.JSONEq(t, string(c.Masked), e.After, c.Name)
	}
}

func TestAKeyOfSeveralColumnsIsOneTextInAnyOrder(t *testing.T) {
	for sent, want := range map[string]string{
		`{"order": 9223372036854775807, "line": "a"}`: `{"line":"a","order":9223372036854775807}`,
		`[2, {"b": 1, "a": 1.50}]`:                    `[2,{"a":1.50,"b":1}]`,
		`{"user": 1, "token": "hunter2"}`:             `{"token":"[REDACTED]","user":1}`,
	} {
		e, problem := Intake{Secrets: NewSecrets(nil, nil)}.Decoder().Decode(`{"action":"x","entityId":`+sent+`}`, "acme", 1)
		require.Nil(t, problem, sent)
		require.Equal(t, want, e.EntityID)
	}
}
