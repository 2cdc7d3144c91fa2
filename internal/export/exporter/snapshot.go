package exporter

import (
	"encoding/binary"
	"encoding/json"
	"errors"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/tenant/position"
)

var errForeignSnapshot = errors.New("snapshot is not from an export with this tenant, these filters, this format and this token's audit_filter")

// Snapshot says which of a tenant's events an export holds, and what shows that they
// are no longer the same. It can only narrow what a token may read, so it is not signed.
type Snapshot struct {
	// The export holds the events that arrived through a position, but for its own record.
	Through  position.Position
	RecordID uuid.UUID
	// Count is the tenant's events through there, if a collector that was behind may yet add some.
	Count uint64
	// First is the oldest event, and so the first to expire.
	First position.Position
	// Erased is the last erasure that had been applied.
	Erased position.Position
}

func (s Snapshot) text(r Request) string {
	data, _ := binary.Append(nil, binary.BigEndian, s) // its size is fixed
	return filter.EncodeCursor(r.binding(), data)
}

// ParseSnapshot reads one that an export with the same request gave.
func ParseSnapshot(text string, r Request) (*Snapshot, error) {
	var s Snapshot
	if _, err := binary.Decode(filter.DecodeCursor(r.binding(), text), binary.BigEndian, &s); err != nil {
		return nil, errForeignSnapshot
	}
	return &s, nil
}

// binding is all of a request that decides the bytes of its events.
func (r Request) binding() string {
	all, _ := json.Marshal([]any{"snapshot", r.Tenant, r.Parameters, r.Format, r.Delimiter, r.Only}) // plain text and numbers
	return string(all)
}
