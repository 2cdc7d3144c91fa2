package event

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"flag"
	"math/big"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/annals-io/annals/internal/testkit/publicdata"
)

func TestDiffs(t *testing.T) {
	for _, test := range [][3]string{
		{`{"a":null,"b":null,"c":1,"n":5,"on":true}`, `{"a":"null","c":"1","n":0,"on":false}`,
			`{"a":{"before":null,"after":"null"},"b":{"before":null},"c":{"before":1,"after":"1"},"n":{"before":5,"after":0},"on":{"before":true,"after":false}}`},
		{`{"a":1.0,"b":[{"x":1,"y":2}],"t":"2026-01-01T12:00:00Z"}`, `{"t":"2026-01-01T13:00:00+01:00","b":[{"y":2,"x":1}],"a":1}`, ``},
		{`{"n":9007199254740992}`, `{"n":9007199254740993}`, `{"n":{"before":9007199254740992,"after":9007199254740993}}`},
		{`{"password":"one","tokenCount":1}`, `{"password":"two","tokenCount":2}`, `{"password":{"before":"[REDACTED]","after":"[REDACTED]"},"tokenCount":{"before":1,"after":2}}`},
		{`{"secret":{"a":1},"token":"same"}`, `{"secret":{"a":2},"token":"same"}`, `{"secret":{"before":"[REDACTED]","after":"[REDACTED]"}}`},
		{`{"l":[{"cvv":1}]}`, `{"l":[{"cvv":2}]}`, `{"l":{"before":[{"cvv":"[REDACTED]"}],"after":[{"cvv":"[REDACTED]"}]}}`},
		{`{"a.b":{"c\\":1}}`, `{"a.b":{}}`, `{"a\\.b.c\\\\":{"before":1}}`},
		{`[1]`, `{}`, `{"":{"before":[1],"after":{}}}`},
		{`null`, `{"a":1}`, ``},
	} {
		require.Equal(t, test[2], decode(t, `"before":`+test[0]+`,"after":`+test[1]).Diff)
	}
}

// plain reads JSON with the standard library, and gives each number one spelling.
func plain(t require.TestingT, text string) (value any) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&value))
	var walk func(any) any
	walk = func(v any) any {
		switch v := v.(type) {
		case json.Number:
			exact, _ := new(big.Rat).SetString(string(v))
			return json.Number(exact.String())
		case []any:
			for i := range v {
				v[i] = walk(v[i])
			}
		case map[string]any:
			for key := range v {
				v[key] = walk(v[key])
			}
		}
		return v
	}
	return walk(value)
}

func splitPath(path string) []string {
	keys := []string{""}
	for i := 0; i < len(path); i++ {
		if path[i] == '.' {
			keys = append(keys, "")
			continue
		} else if path[i] == '\\' {
			i++
		}
		keys[len(keys)-1] += path[i : i+1]
	}
	return keys
}

// requireDiffLeadsToAfter applies the diff to before.
func requireDiffLeadsToAfter(t require.TestingT, before, after string) {
	value, want := plain(t, before), plain(t, after)
	_, isObject := value.(map[string]any)
	_, wantsObject := want.(map[string]any)
	for path, entry := range plain(t, cmp.Or(decode(t, `"before":`+before+`,"after":`+after).Diff, "{}")).(map[string]any) {
		sides := entry.(map[string]any)
		require.False(t, len(sides) == 2 && reflect.DeepEqual(sides["before"], sides["after"]), "%q did not change", path)
		if !isObject || !wantsObject {
			value = sides["after"]
			continue
		}
		keys, parent := splitPath(path), value.(map[string]any)
		for _, key := range keys[:len(keys)-1] {
			parent = parent[key].(map[string]any)
		}
		key := keys[len(keys)-1]
		require.Equal(t, parent[key], sides["before"])
		if delete(parent, key); len(sides) == 2 || !hasKey(sides, "before") {
			parent[key] = sides["after"]
		}
	}
	require.Equal(t, want, value, "%s to %s", before, after)
}

func hasKey(m map[string]any, key string) bool {
	_, found := m[key]
	return found
}

func TestApplyingTheDiffGivesAfter(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "1"))
	var document func(t *rapid.T, depth int) any
	document = func(t *rapid.T, depth int) any {
		if depth > 0 && rapid.IntRange(0, 4).Draw(t, "kind") < depth+1 {
			return rapid.SampledFrom([]any{nil, 0, 1, "1", "null", true, []any{}, []any{1}}).Draw(t, "leaf")
		}
		object := map[string]any{}
		for _, key := range rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "", ".", `\`, "a.b"}), 0, 4).Draw(t, "keys") {
			object[key] = document(t, depth+1)
		}
		return object
	}
	rapid.Check(t, func(t *rapid.T) {
		before, _ := json.Marshal(document(t, 0))
		after, _ := json.Marshal(document(t, 0))
		requireDiffLeadsToAfter(t, string(before), string(after))
	})
}

func TestPublicJSONPatchPairs(t *testing.T) {
	for line := range strings.Lines(publicdata.Read(t, "json-patch/pairs.ndjson")) {
		var pair struct{ Before, After json.RawMessage }
		require.NoError(t, json.Unmarshal([]byte(line), &pair))
		requireDiffLeadsToAfter(t, string(pair.Before), string(pair.After))
	}
}

func TestEveryPublicValidDocumentSurvivesAsAValue(t *testing.T) {
	for line := range strings.Lines(publicdata.Read(t, "json-accept/accept.ndjson")) {
		var sample struct{ Name, Base64 string }
		require.NoError(t, json.Unmarshal([]byte(line), &sample))
		document, err := base64.StdEncoding.DecodeString(sample.Base64)
		require.NoError(t, err)
		records, err := Records(`{"action":"x","after":` + string(document) + "}\n")
		require.NoError(t, err)
		e, problem := tryDecode(records[0])
		require.Nil(t, problem, sample.Name)
		require.Equal(t, plain(t, string(document)), plain(t, cmp.Or(e.After, "null")), sample.Name)
	}
}

func TestAChangedSecretShowsAsChangedAndAsNothingElse(t *testing.T) {
	const hidden = `{"before":"[REDACTED]","after":"[REDACTED]"}`
	for sides, diff := range map[string]string{
		`"before":{"name":"DB_PASSWORD","value":"hush1"},"after":{"name":"DB_PASSWORD","value":"hush2"}`:                 `{"value":` + hidden + `}`,
		`"before":{"apiKeys":{"a":"hush1","n":1}},"after":{"apiKeys":{"a":"hush2","n":2}}`:                               `{"apiKeys.a":` + hidden + `,"apiKeys.n":{"before":1,"after":2}}`,
		`"before":{"u":"/r?token=hush1"},"after":{"u":"/r?token=hush2"}`:                                                 `{"u":{"before":"/r?token=[REDACTED]","after":"/r?token=[REDACTED]"}}`,
		`"before":"{\"secret\":\"hush1\"}","after":"{\"secret\":\"hush2\"}"`:                                             `{"":{"before":"{\"secret\":\"[REDACTED]\"}","after":"{\"secret\":\"[REDACTED]\"}"}}`,
		`"changes":{"diff":{"apiKeys.a":{"before":"hush1","after":"hush2"}}}`:                                            `{"apiKeys.a":` + hidden + `}`,
		`"after":[{"type":"password","value":"hush2"}],"changes":{"diff":{"[0].value":{"before":null,"after":"hush2"}}}`: `{"[0].value":{"before":null,"after":"[REDACTED]"}}`,
		"\"before\":{\"n\":\"Jos\xe9\",\"m\":\"\xff\"},\"after\":{\"n\":\"Jos\xe8\",\"m\":\"\xff\"}":                     "{\"n\":{\"before\":\"Jos\uFFFD\",\"after\":\"Jos\uFFFD\"}}",
	} {
		e := decode(t, sides)
		line := string(e.AppendJSON(nil))
		require.Equal(t, diff, e.Diff, sides)
		require.NotContains(t, line, "hush")
		again, _ := tryDecode(line)
		require.Equal(t, diff, again.Diff, "after an export and an import of %s", sides)
	}
}
