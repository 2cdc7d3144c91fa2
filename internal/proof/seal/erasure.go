package seal

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/transparency-dev/merkle/rfc6962"
)

// Pass accounts for the events that some erasures have rewritten together.
// Their earlier seals stay as they are.
type Pass struct {
	// Number is that in the events' Rewrites.
	Number   uint32    `json:"pass"`
	Erasures []Erasure `json:"erasures"`
	// Days are trees like those of a seal, with a RewriteLeaf for each of those events.
	Days []Day `json:"days"`
}

// Erasure says who had how many events erased, and why.
type Erasure struct {
	ID     string `json:"id"`
	By     string `json:"by"`
	Reason string `json:"reason"`
	Events uint64 `json:"events"`
}

// Rewrite says that a pass has replaced an event's leaf.
type Rewrite struct {
	Pass     uint32
	Replaced [sha256.Size]byte
}

// RewriteLeaf hashes an event's leaves before and after a pass.
func RewriteLeaf(before, after [sha256.Size]byte) [sha256.Size]byte {
	return sha256.Sum256(slices.Concat([]byte{rfc6962.RFC6962LeafHashPrefix}, before[:], after[:]))
}

// String returns what is added to an event's Rewrites, and so follows its position in evidence.
func (r Rewrite) String() string { return fmt.Sprintf(" %d:%x", r.Pass, r.Replaced) }

// ParseRewrites reads an event's Rewrites, oldest first.
func ParseRewrites(text string) (rewrites []Rewrite, ok bool) {
	for field := range strings.FieldsSeq(text) {
		number, leaf, _ := strings.Cut(field, ":")
		pass, passErr := strconv.ParseUint(number, 10, 32)
		replaced, leafErr := hex.DecodeString(leaf)
		if passErr != nil || leafErr != nil || len(replaced) != sha256.Size {
			return nil, false
		}
		rewrites = append(rewrites, Rewrite{uint32(pass), [sha256.Size]byte(replaced)})
	}
	return rewrites, true
}
