package jsontree

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRecordsEndWhereTheyShould(t *testing.T) {
	const next = `{"z":1}`
	for text, want := range map[string][]string{
		`{"a":{"b": {}}}` + "\n":     {`{"a":{"b": {}}}`},
		`{"a":"}{"}` + "\r\n":        {`{"a":"}{"}`},
		`{"a":1}{"b":2}` + "\n":      {`{"a":1}`, `{"b":2}`},
		`{"a":1}, {"b":2}` + "\n":    {`{"a":1}`, `{"b":2}`},
		"{\"a\":[\n{},\n{}\n]}\n":    {"{\"a\":[\n{},\n{}\n]}"},
		"{\"a\":{}\n,\"b\":{}}\n":    {"{\"a\":{}\n,\"b\":{}}"},
		`{"cut":{"short":1}` + "\n":  {`{"cut":{"short":1}`},
		`{"a":1} and more {}` + "\n": {`{"a":1} and more {}`},
	} {
		var (
			splitter Splitter
			got      []string
		)
		for rest := text + next; rest != ""; {
			record, used, err := splitter.Next(rest, true)
			require.NoError(t, err)
			got, rest = append(got, strings.TrimSpace(record)), rest[used:]
		}
		require.Equal(t, append(want, next), got, "%q", text)
	}
}
