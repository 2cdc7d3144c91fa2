package search

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
)

func TestTheQueryLanguage(t *testing.T) {
	for text, want := range map[string][]Term{
		`Málaga  STRASSE`:    {{Words: []string{"malaga"}}, {Words: []string{"strasse"}}},
		`“a phrase” -no in*`: {{Words: []string{"a", "phrase"}}, {Words: []string{"no"}, Without: true}, {Words: []string{"in"}, Prefix: true}},
		`-old:"a b" NEW:c`:   {{Words: []string{"a", "b"}, Section: InBefore, Without: true}, {Words: []string{"c"}, Section: InAfter}},
		`urn:x a@b.c`:        {{Words: []string{"urn", "x"}}, {Words: []string{"a", "b", "c"}}},
		`東京 % --`:            {{Words: []string{"東", "京"}}, {Words: []string{}, Literal: "%"}, {Words: []string{}, Literal: "--"}},
	} {
		terms, err := Parse(text)
		require.NoError(t, err)
		require.Equal(t, want, terms, text)
	}
}

// FuzzSearch checks that any text parses, and that its words are found in an
// event which holds that text.
func FuzzSearch(f *testing.F) {
	for _, text := range []string{`a "b c" -d e* changed:a.b old:x`, "Ǆ ß İ ｶﾞ é\u0301", `"`, "\xff;|§"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		terms, _ := Parse(text)
		for _, term := range terms {
			require.True(t, len(term.Words) > 0 || term.Literal != "")
		}
		document := string(new(Indexer).Append(nil, &event.Event{UserName: text}))
		require.Equal(t, 3, strings.Count(document, SectionEnd))
		if words := Words(text); len(words) > 0 {
			require.Contains(t, document, Term{Words: words}.Needle())
			require.NotContains(t, strings.Join(words, ""), markStart)
		}
	})
}

func TestTheShortCutsFoldAsUnicodeDoes(t *testing.T) {
	for r := range rune(0x400) {
		for _, text := range []string{string(r), "A" + string(r) + "b", "-" + string(r) + "é, "} {
			require.Equal(t, string(appendUnicodeWords(nil, text)), string(appendWords(nil, text)), "%q", text)
		}
	}
}
