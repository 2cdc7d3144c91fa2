package search

import (
	"bytes"
	"slices"
)

// Request ids are mostly random hexadecimal, which neither compresses nor repeats.
// So the random words of one that is plain ASCII are in no document, and the store
// looks for them in the id itself. The documents of old rows hold them too.
const minRandomBytes = 8

func isHex[Text string | []byte](word Text) bool {
	for i := range len(word) {
		if c := word[i]; c-'0' > 9 && c-'a' > 5 {
			return false
		}
	}
	return true
}

func isRandom[Text string | []byte](word Text) bool {
	return len(word) >= minRandomBytes && isHex(word)
}

func randomOnes(words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !isRandom(word) })
}

// RandomWords returns the words of a request id that its event's document lacks.
func RandomWords(requestID string) []string {
	if _, ascii := appendASCIIWords(nil, requestID); !ascii {
		return nil
	}
	return randomOnes(Words(requestID))
}

// InRequestID reports whether the term could match among the words that documents
// lack, and returns the random words that such a request id must have.
func (t Term) InRequestID() (random []string, possible bool) {
	if t.Section != Anywhere || len(t.Words) == 0 {
		return nil, false
	}
	whole := t.WholeWords()
	random = randomOnes(whole)
	return random, len(random) > 0 || t.Prefix && isHex(t.Words[len(whole)])
}

// appendRequestID ends a value where it leaves a word out, so that no phrase runs across the gap.
func (x *Indexer) appendRequestID(dst []byte, id string) []byte {
	var ascii bool
	if x.words, ascii = appendASCIIWords(x.words[:0], id); !ascii {
		return appendText(dst, id)
	}
	inValue := false
	for word := range bytes.FieldsSeq(x.words) {
		random := isRandom(word)
		if !random {
			dst = append(append(dst, ' '), word...)
		} else if inValue {
			dst = append(dst, valueEnd...)
		}
		inValue = !random
	}
	if inValue {
		dst = append(dst, valueEnd...)
	}
	return dst
}
