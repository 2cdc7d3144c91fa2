package secrets

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Endings are the endings of the keys that are always masked.
var Endings = []string{
	"password", "passwordhash", "passworddigest", "passwordconfirm", "passwordconfirmation", "passwd",
	"secret", "token", "tokenhash", "apikey", "secretkey", "secretaccesskey", "privatekey",
	"authorization", "cookie", "recoverycodes", "backupcodes", "cardnumber", "cvv",
}

var (
	// likelyEndings count beside Endings once a key is bare: without punctuation,
	// closing digits and closers.
	likelyEndings = []string{"passphrase", "recoverycode", "backupcode", "pwd", "otpseed"}
	closers       = []string{"s", "hash", "digest", "encrypted"}

	// describing keys tell about a secret, and do not hold it.
	describing = regexp.MustCompile(`^(?i:id|uid|name|namespace|kind|type|arn|label|description|status|scopes?|version|apiVersion|domain|path)$|(?:Name|Type|At|_name|_type|_at)$`)
)

// keys tells a key's Level.
type keys struct {
	certain, likely suffixes
	kept            []string
	// tails marks the pairs of letters that a secret key can close with. That rules out
	// most keys before they are folded.
	tails [26][26]bool
}

func newKeys(endings, keep []string) (k keys) {
	for _, ending := range slices.Concat(Endings, endings) {
		k.certain.add(AppendFolded(nil, ending))
		k.markTail(AppendFolded(nil, ending))
	}
	for _, ending := range slices.Concat(Endings, endings, likelyEndings, closers[1:]) {
		stem := bare(AppendFolded(nil, ending))
		if k.markTail(stem); !slices.Contains(closers, ending) {
			k.likely.add(stem)
		}
		k.markTail(append(stem, 's'))
	}
	for _, key := range keep {
		k.kept = append(k.kept, string(bare(AppendFolded(nil, key))))
	}
	return k
}

func (k *keys) markTail(ending []byte) {
	n := len(ending)
	for before := range byte(26) {
		if n > 0 && ending[n-1]-'a' < 26 && (n == 1 || ending[n-2]-'a' == before) {
			k.tails[before][ending[n-1]-'a'] = true
		}
	}
}

// Of returns what a key alone says of its value.
func (k *keys) Of(key string) Level {
	if n := len(key); n >= 2 {
		if before, last := key[n-2]|0x20-'a', key[n-1]|0x20-'a'; before < 26 && last < 26 && !k.tails[before][last] {
			return Plain
		}
	}
	var room [64]byte
	folded := AppendFolded(room[:0], key)
	certain := k.certain.end(folded)
	name := bare(folded)
	switch {
	case !certain && !k.isLikely(name), slices.Contains(k.kept, string(name)):
		return Plain
	case certain:
		return Certain
	case bytes.HasSuffix(name, []byte("tokens")):
		return Counted
	case bytes.HasSuffix(name, []byte("pwd")):
		return Pathless
	}
	return Likely
}

func (k *keys) isLikely(name []byte) bool {
	for size := -1; len(name) != size; {
		size, name = len(name), bytes.TrimRight(name, "0123456789")
		for _, closer := range closers {
			if k.likely.end(name) {
				return true
			}
			name = bytes.TrimSuffix(name, []byte(closer))
		}
	}
	return false
}

// Under returns the Level of a member of an object that has another.
func (k *keys) Under(object Level, key string) Level {
	if object != Plain && object != Certain && describing.MatchString(key) {
		object = Plain
	}
	return max(object, k.Of(key))
}

// ofPath returns the Level at the end of a dotted path, as a diff has for its keys.
func (k *keys) ofPath(level Level, path string) Level {
	start := 0
	for i := 0; i < len(path); i++ {
		switch path[i] {
		case '\\':
			i++
		case '.':
			level, start = k.Under(level, path[start:i]), i+1
		}
	}
	return k.Under(level, path[start:])
}

// suffixes holds endings by their last byte.
type suffixes [256][]string

func (s *suffixes) add(ending []byte) {
	if n := len(ending); n > 0 {
		s[ending[n-1]] = append(s[ending[n-1]], string(ending))
	}
}

// end reports whether name ends in one of them.
func (s *suffixes) end(name []byte) bool {
	if len(name) == 0 {
		return false
	}
	for _, ending := range s[name[len(name)-1]] {
		if start := len(name) - len(ending); start >= 0 && string(name[start:]) == ending {
			return true
		}
	}
	return false
}

// AppendFolded adds a name to dst, in lower case and without its _ and -.
func AppendFolded(dst []byte, name string) []byte {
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

// bare leaves the letters and digits of a folded name, in place.
func bare(folded []byte) []byte {
	name := folded[:0]
	for _, r := range string(folded) {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			name = append(name, string(r)...)
		}
	}
	return name
}
