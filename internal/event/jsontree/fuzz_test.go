package jsontree

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func decoded(t *testing.T, text string) (value any) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&value))
	return value
}

// FuzzParse holds the parser and the encoder to encoding/json.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-0.5e+10,9007199254740993,true,false,null],"":{}}`, ` "\ud83d\ude00 \ud83d \u0000 \/\n" `, "\"\xff\xc3\"", `{"k":1,"k":2}`,
		`[1,]`, `01`, `1.`, `"\x"`, `{"a"}`, `[[[]]`, "\"\t\"", `nul`, `{} {}`, ``,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, err := (&Parser{MaxDepth: 64}).Parse(text)
		if errors.Is(err, ErrTooDeep) {
			return
		}
		require.Equal(t, json.Valid([]byte(text)), err == nil, err)
		if err != nil {
			return
		}
		compact := value.String()
		require.True(t, utf8.ValidString(compact))
		if utf8.ValidString(text) {
			require.Equal(t, decoded(t, text), decoded(t, compact))
		}
		again, err := Parse(compact)
		require.NoError(t, err)
		require.Equal(t, compact, again.String())
		require.True(t, Equal(value, again) || strings.Contains(compact, "\uFFFD"), "only repaired text may differ")
	})
}
