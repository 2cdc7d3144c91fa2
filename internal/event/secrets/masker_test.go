package secrets

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// The rules' own cases are in sdk/conformance.

func TestARefusedPayloadIsMaskedHoweverBroken(t *testing.T) {
	for _, payload := range []string{
		`{"password":"hush", oops}`, `{"password": hush}`, `{"a":{"token":["hush"`, `{"name":"DB_PASSWORD","value":"hush`, `x"secret":"hush"`,
		`{"diff":{"password.old":{"before":"hush"}}}`, `{"body":"{\"secret\":\"hush`, "GET /reset?token=hush", strings.Repeat("[", 100_000) + `{"token":"hush"}`,
	} {
		require.NotContains(t, New(Rules{}).Payload(payload), "hush")
	}
}

// FuzzText checks that JSON is masked alike as a tree and as text, and stays JSON.
func FuzzText(f *testing.F) {
	f.Add(`{"a":[{"value":{"token":1},"type":"password"},"Bearer hush"],"apiKeys":{"name":"n","k":["on","hush",2]},"u":"{\"secret\": 1}"}`)
	masker := New(Rules{})
	f.Fuzz(func(t *testing.T, text string) {
		masker.Text(text)
		tree, err := jsontree.Parse(text)
		if err != nil {
			return
		}
		scanned := (&scanner{masker: masker, text: text}).run()
		require.True(t, json.Valid([]byte(scanned)), scanned)
		fromText, _ := jsontree.Parse(scanned)
		masker.Mask(&tree, Plain)
		require.Equal(t, tree.String(), fromText.String())
	})
}

// BenchmarkGrowth gives, for texts made to be slow, the time of one over that of a sixteenth of it.
func BenchmarkGrowth(b *testing.B) {
	masker := New(Rules{})
	for _, unit := range []string{"eyJ", "Bearer ", "?a=", "?a=%25", "://a:@", "-----BEGIN PRIVATE KEY----- ", `{"value":`, `{"a":"{\"`, `{"name":"token","value":[`, "s"} {
		b.Run(unit, func(b *testing.B) {
			var took [2]time.Duration
			for b.Loop() {
				for i, size := range []int{16 << 10, 256 << 10} {
					text, began := strings.Repeat(unit, size/len(unit)), time.Now()
					masker.Text(text)
					masker.Of(text)
					took[i] += time.Since(began)
				}
			}
			b.ReportMetric(float64(took[1])/float64(took[0]), "×")
		})
	}
}
