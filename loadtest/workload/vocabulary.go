package workload

import (
	"math/rand/v2"
	"strings"
)

var (
	entityTypes = strings.Fields("invoice contact order ticket project document payment")
	statuses    = strings.Fields("draft open review approved paid closed")
	firstNames  = strings.Fields("Ana Noah Priya Lucía Sam Mei Tom Chloé Omar Ingrid Diego Yuki Fatima Liam Zoë Mateo Aisha Jonas Elena Kofi Sofia Arjun Hana")
	surnames    = strings.Fields("Ruiz Becker Nair Ortega Okafor Tanaka Lindqvist Martin Haddad Nowak Silva Kim Rossi Novak Müller Chen Patel Brown Costa")
	words       = strings.Fields(`annual renewal support licence upgrade migration hosting training audit design onboarding
		shipping refund discount hardware consulting quarterly monthly enterprise regional northern southern marketing finance
		legal security network storage backup mobile portal campaign workshop survey contract proposal estimate delivery
		warranty repair install custom premium basic partner vendor travel catering office research pilot launch`)
	places = [][2]string{
		{"US", "Austin"}, {"US", "Seattle"}, {"DE", "Köln"}, {"MX", "Guadalajara"}, {"ES", "Málaga"}, {"GB", "Leeds"},
		{"IN", "Kochi"}, {"JP", "Osaka"}, {"BR", "São Paulo"}, {"FR", "Lyon"}, {"US", "Boston"},
	}
	userAgents = []string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/140.0.0.0 Safari/537.36",
		"Mozilla/5.0 (Macintosh; Intel Mac OS X 14_6) AppleWebKit/605.1.15 Version/18.0 Safari/605.1.15",
		"Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0",
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148",
		"acme-sdk-python/3.12.1", "okhttp/4.12.0",
	}
)

// freeText is a sentence from a language of 30,000 made-up words. As in real ones, a word is
// about as frequent as one over its rank, and the rarer it is, the longer.
func freeText(r *rand.Rand) string {
	const vocabulary, consonants, vowels = 30_000, "tnsrhldcmfpgwybv", "eaoiu"
	var text strings.Builder
	for i := range 3 + r.IntN(15) {
		if i > 0 {
			text.WriteByte(' ')
		}
		for rank := 1 + skewed(r, vocabulary); rank > 0; rank /= len(consonants) {
			text.WriteByte(consonants[rank%len(consonants)])
			text.WriteByte(vowels[rank%len(vowels)])
		}
	}
	return text.String() + "."
}
