package seal

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Leaf is an event that waits for its seal.
type Leaf struct {
	CreatedAt event.Time
	Position  position.Position
	Hash      [sha256.Size]byte
	// Unaccounted marks a row that was found in the table, and that nothing shows a collector to have written.
	Unaccounted bool
}

// Hasher hashes leaves as RFC 6962 does, reusing one buffer.
type Hasher struct{ buffer []byte }

// Leaf hashes an event's export line.
func (h *Hasher) Leaf(e *event.Event) Leaf {
	h.buffer = e.AppendJSON(append(h.buffer[:0], rfc6962.RFC6962LeafHashPrefix))
	return Leaf{CreatedAt: e.CreatedAt, Position: e.Position, Hash: sha256.Sum256(h.buffer)}
}

// Line hashes an export line, given without its line break.
func (h *Hasher) Line(line []byte) [sha256.Size]byte {
	h.buffer = append(append(h.buffer[:0], rfc6962.RFC6962LeafHashPrefix), line...)
	return sha256.Sum256(h.buffer)
}

var ranges = &compact.RangeFactory{Hash: func(left, right []byte) []byte {
	node := [1 + 2*sha256.Size]byte{rfc6962.RFC6962NodeHashPrefix}
	copy(node[1:], left)
	copy(node[1+sha256.Size:], right)
	sum := sha256.Sum256(node[:])
	return sum[:]
}}

// Tree sums up a day's leaves in memory that grows with their logarithm.
type Tree struct {
	leaves   *compact.Range
	order    hash.Hash
	position [8]byte
}

// NewTree returns a tree with no leaves.
func NewTree() *Tree { return &Tree{leaves: ranges.NewEmptyRange(0), order: sha256.New()} }

// Add appends a leaf.
func (t *Tree) Add(at position.Position, leafHash [sha256.Size]byte) {
	_ = t.leaves.Append(leafHash[:], nil) // a range that starts at 0 takes any leaf
	binary.BigEndian.PutUint64(t.position[:], uint64(at))
	t.order.Write(t.position[:])
}

// Day returns the tree as a seal records it.
func (t *Tree) Day(day retention.Day) Day {
	root, _ := t.leaves.GetRootHash(nil) // a range that starts at 0 has a root
	if root == nil {
		root = rfc6962.DefaultHasher.EmptyRoot()
	}
	return Day{Day: day, Count: t.leaves.End(), Root: hex.EncodeToString(root), Order: hex.EncodeToString(t.order.Sum(nil))}
}

// Days sorts leaves into the order of an export, and sums them up by day.
func Days(leaves []Leaf) []Day {
	slices.SortFunc(leaves, func(a, b Leaf) int {
		return cmp.Or(cmp.Compare(a.CreatedAt, b.CreatedAt), cmp.Compare(a.Position, b.Position))
	})
	days := []Day{}
	for len(leaves) > 0 {
		day, tree, unaccounted := leaves[0].CreatedAt.Day(), NewTree(), uint64(0)
		for ; len(leaves) > 0 && leaves[0].CreatedAt.Day() == day; leaves = leaves[1:] {
			tree.Add(leaves[0].Position, leaves[0].Hash)
			if leaves[0].Unaccounted {
				unaccounted++
			}
		}
		sum := tree.Day(day)
		sum.Unaccounted = unaccounted
		days = append(days, sum)
	}
	return days
}
