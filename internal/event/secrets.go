package event

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// Redacted stands in for a secret.
const Redacted = "[REDACTED]"

// SecretEndings are those of the keys that are always masked.
var SecretEndings = []string{
	"password", "passwordhash", "passworddigest", "passwordconfirm", "passwordconfirmation", "passwd",
	"secret", "token", "tokenhash", "apikey", "secretkey", "secretaccesskey", "privatekey",
	"authorization", "cookie", "recoverycodes", "backupcodes", "cardnumber", "cvv",
}

// Secrets knows which keys hold secrets.
type Secrets struct {
	endings [256][]string // by their last byte
	kept    []string
	// tails marks the pairs of letters that an ending closes with. That rules out
	// most keys before they are folded.
	tails [26][26]bool
}

// NewSecrets adds endings to the standard ones, and exempts the keys in keep.
func NewSecrets(endings, keep []string) *Secrets {
	s := new(Secrets)
	for _, ending := range slices.Concat(SecretEndings, endings) {
		if folded := appendFolded(nil, ending); len(folded) > 0 {
			last := folded[len(folded)-1]
			s.endings[last] = append(s.endings[last], string(folded))
			s.markTail(folded)
		}
	}
	for _, key := range keep {
		s.kept = append(s.kept, FoldName(key))
	}
	return s
}

func (s *Secrets) markTail(ending []byte) {
	n := len(ending)
	for before := range byte(26) {
		if last := ending[n-1] - 'a'; last < 26 && (n == 1 || ending[n-2]-'a' == before) {
			s.tails[before][last] = true
		}
	}
}

// FoldName lower-cases a name and drops its _ and -.
func FoldName(name string) string { return string(appendFolded(nil, name)) }

func appendFolded(dst []byte, name string) []byte {
	for i := 0; i < len(name); i++ {
		switch c := name[i]; {
		case c >= 0x80:
			return append(dst, dropSeparators.Replace(strings.ToLower(name[i:]))...)
		case c-'A' < 26:
			dst = append(dst, c|0x20)
		case c != '_' && c != '-':
			dst = append(dst, c)
		}
	}
	return dst
}

var dropSeparators = strings.NewReplacer("_", "", "-", "")

// Has reports whether a key holds a secret.
func (s *Secrets) Has(key string) bool {
	if n := len(key); n >= 2 {
		if before, last := key[n-2]|0x20-'a', key[n-1]|0x20-'a'; before < 26 && last < 26 && !s.tails[before][last] {
			return false
		}
	}
	var room [64]byte
	folded := appendFolded(room[:0], key)
	if len(folded) == 0 {
		return false
	}
	for _, ending := range s.endings[folded[len(folded)-1]] {
		if start := len(folded) - len(ending); start >= 0 && string(folded[start:]) == ending {
			return !slices.Contains(s.kept, string(folded))
		}
	}
	return false
}

// mask replaces the secrets inside v, in place.
func (s *Secrets) mask(v jsontree.Value) {
	for i := range v.Items {
		if item := &v.Items[i]; v.Kind == jsontree.Object && s.Has(item.Key) {
			redact(item)
		} else if len(item.Items) > 0 {
			s.mask(*item)
		}
	}
}

func redact(v *jsontree.Value) { *v = jsontree.Text(Redacted).Named(v.Key) }

// maskDiff masks a sender's diff, whose keys are paths. A secret's entry keeps
// its before and after, so that it still shows as changed.
func (s *Secrets) maskDiff(diff jsontree.Value) {
	if diff.Kind != jsontree.Object {
		s.mask(diff)
		return
	}
	for i := range diff.Items {
		entry := &diff.Items[i]
		otherKey := func(side jsontree.Value) bool { return side.Key != "before" && side.Key != "after" }
		switch {
		case !slices.ContainsFunc(strings.Split(entry.Key, "."), s.Has):
			s.mask(*entry)
		case entry.Kind != jsontree.Object || slices.ContainsFunc(entry.Items, otherKey):
			redact(entry)
		default:
			for j := range entry.Items {
				redact(&entry.Items[j])
			}
		}
	}
}

// MaskText masks a payload that was refused. It goes by quotes and brackets
// alone, so that it also serves JSON that is broken, too deep or too large.
func (s *Secrets) MaskText(text string) string {
	var out strings.Builder
	for {
		quote := strings.IndexByte(text, '"')
		if quote < 0 {
			out.WriteString(text)
			return strings.ToValidUTF8(out.String(), "\uFFFD")
		}
		size, _ := jsontree.Span(text[quote:])
		literal := text[quote : quote+size]
		out.WriteString(text[:quote+size])
		text = text[quote+size:]

		value, isKey := strings.CutPrefix(strings.TrimLeft(text, " \t\r\n"), ":")
		if !isKey {
			continue
		}
		if key, err := jsontree.Parse(literal); err == nil && slices.ContainsFunc(strings.Split(key.Text, "."), s.Has) {
			value = strings.TrimLeft(value, " \t\r\n")
			size, _ = jsontree.Span(value)
			out.WriteString(`:"` + Redacted + `"`)
			text = value[size:]
		}
	}
}
