package tenant

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/annals-io/annals/internal/limits"
)

// ErrTooManyEntries is returned for a list that is over the limit.
var ErrTooManyEntries = fmt.Errorf("more than %d tenants were sent at once; send them in smaller batches", limits.TenantChanges)

// Entry is one tenant's change in a list of them, or why it cannot be read.
type Entry struct {
	ID     ID
	Change Change
	Err    error
}

// ParseEntries reads a JSON array of changes, each with the id of its tenant.
func ParseEntries(body []byte) (entries []Entry, err error) {
	notAList := errors.New(`the body must be a JSON array like [{"id": "acme", "plan": "pro"}]`)
	decoder := json.NewDecoder(bytes.NewReader(body))
	if opening, _ := decoder.Token(); opening != json.Delim('[') || !json.Valid(body) {
		return nil, notAList
	}
	firstWith := map[ID]int{}
	for decoder.More() {
		if len(entries) == limits.TenantChanges {
			return nil, ErrTooManyEntries
		}
		entry := readEntry(decoder)
		if first, seen := firstWith[entry.ID]; seen && entry.Err == nil {
			entry.Err = fmt.Errorf("tenant %s is in entry %d already", entry.ID, first)
		} else if !seen {
			firstWith[entry.ID] = len(entries)
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

func readEntry(decoder *json.Decoder) (entry Entry) {
	var (
		fields map[string]json.RawMessage
		number json.Number
		name   string
	)
	if decoder.Decode(&fields) != nil || json.Unmarshal(fields["id"], &name) != nil && json.Unmarshal(fields["id"], &number) != nil {
		return Entry{Err: errors.New("an entry must be an object with the tenant's id")}
	}
	delete(fields, "id")
	if entry.ID, entry.Err = ParseID(cmp.Or(name, number.String())); entry.Err == nil {
		entry.Change, entry.Err = changeOf(fields)
	}
	return entry
}
