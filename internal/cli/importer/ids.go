package importer

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// countedRecords bounds the memory that counting occurrences takes. Past it, a
// record not seen before is told apart by its number in the file.
const countedRecords = 500_000

// ids makes those of one file's records that have none. They must be the same in every release.
type ids struct {
	seen    map[uint64]uint32
	records uint64
	scratch []byte
}

// derive hashes a record's content with how often the file has held it, so a
// second run repeats the ids, and two like records in one file both count.
func (s *ids) derive(members []jsontree.Value) string {
	content := jsontree.Value{Kind: jsontree.Object, Items: slices.Clone(members)}
	for i := range content.Items {
		content.Items[i].Key = event.FieldName(content.Items[i].Key)
	}
	slices.SortStableFunc(content.Items, func(a, b jsontree.Value) int { return cmp.Compare(a.Key, b.Key) })
	s.scratch = content.Append(s.scratch[:0])
	sum := sha256.Sum256(s.scratch)

	key, occurrence := binary.BigEndian.Uint64(sum[:]), 1<<32+s.records
	if n, counted := s.seen[key]; counted || len(s.seen) < countedRecords {
		s.seen[key], occurrence = n+1, uint64(n)
	}
	return uuid.NewSHA1(uuid.Nil, binary.BigEndian.AppendUint64(sum[:], occurrence)).String()
}
