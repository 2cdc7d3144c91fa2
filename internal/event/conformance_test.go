package event

import (
	"fmt"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/testkit/conformance"
)

func TestTheMaskingCasesHoldInEveryField(t *testing.T) {
	cases := conformance.Load(t)
	for _, c := range slices.Concat(cases.Masking, cases.ServiceMasking) {
		rules := secrets.Rules{Endings: c.Redact, Keep: c.Keep}
		for _, pattern := range c.Patterns {
			rules.Patterns = append(rules.Patterns, regexp.MustCompile(pattern))
		}
		masker := secrets.New(rules)
		for _, value := range []string{string(c.Value), string(c.Masked)} {
			record := fmt.Sprintf(`{"action":"x","before":1,"after":%s,"note":%[1]s}`, value)
			e, problem := Intake{Secrets: masker}.Decoder().Decode(record, "acme", 1)
			require.Nil(t, problem, c.Name)
			require.JSONEq(t, string(c.Masked), e.After, c.Name)
			require.JSONEq(t, `{"note":`+string(c.Masked)+`}`, e.Metadata, c.Name)
			require.JSONEq(t, `{"":{"before":1,"after":`+string(c.Masked)+`}}`, e.Diff, c.Name)
			require.JSONEq(t, string(c.Masked), masker.Payload(value), c.Name)
		}
	}
}

func TestAKeyOfSeveralColumnsIsOneTextInAnyOrder(t *testing.T) {
	for sent, want := range map[string]string{
		`{"order": 9223372036854775807, "line": "a"}`: `{"line":"a","order":9223372036854775807}`,
		`[2, {"b": 1, "a": 1.50}]`:                    `[2,{"a":1.50,"b":1}]`,
		`{"user": 1, "token": "hunter2"}`:             `{"token":"[REDACTED]","user":1}`,
	} {
		e, problem := Intake{Secrets: secrets.New(secrets.Rules{})}.Decoder().Decode(`{"action":"x","entityId":`+sent+`}`, "acme", 1)
		require.Nil(t, problem, sent)
		require.Equal(t, want, e.EntityID)
	}
}
