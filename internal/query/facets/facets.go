// Package facets holds the question that /audit/facets asks, and the shape of its answer.
package facets

import (
	"encoding/json"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
)

// Request asks for a page of a field's values, by count and then key.
type Request struct {
	Field filter.Field
	// Prefix is the start of a key or a name, in any case.
	Prefix string
	Limit  int
	// After is nil for the first page.
	After *Cursor
}

// Facet counts the events with one value.
type Facet struct {
	// Tenant is set across tenants, for a field whose values are each tenant's own.
	Tenant string `json:"tenantId,omitempty"`
	// EntityType is set for entityId, since types may share ids.
	EntityType string `json:"entityType,omitempty"`
	Key        string `json:"key"`
	Name       string `json:"name"`
	Count      uint64 `json:"count"`
}

// SortedKeyBytes is how much of a key decides its order, so that a cursor fits in a URL.
const SortedKeyBytes = 512

// Cursor is the last facet of a page.
type Cursor struct {
	// AsOf is when the first page was asked for. Later ones leave out what was received
	// since, or a value could overtake the cursor and be missed.
	AsOf     event.Time
	Count    uint64
	KeyStart []byte
	// KeyHash tells apart the keys that are longer than KeyStart.
	KeyHash            uint64
	Tenant, EntityType string
}

// ParseRequest reads field, prefix, limit and cursor. Bad values are reported by p.Err.
func ParseRequest(p *filter.Params) Request {
	r := Request{Field: p.Field("field"), Prefix: strings.ToValidUTF8(p.Text("prefix"), "\uFFFD"), Limit: filter.ParseLimit(p)}
	if r.Field == "" {
		p.Failf("field is required; use one of %s", strings.Join(filter.FieldNames(), ", "))
	}
	if text := p.Text("cursor"); text != "" {
		r.After = new(Cursor)
		if json.Unmarshal(filter.DecodeCursor(r.purpose(), text), &[]any{(*int64)(&r.After.AsOf), &r.After.Count, &r.After.KeyStart, &r.After.KeyHash, &r.After.Tenant, &r.After.EntityType}) != nil {
			p.Failf("%w", filter.ErrCursor)
		}
	}
	return r
}

// Encode writes the cursor of the request's next page.
func (r Request) Encode(c Cursor) string {
	content, _ := json.Marshal([]any{int64(c.AsOf), c.Count, c.KeyStart, c.KeyHash, c.Tenant, c.EntityType}) // numbers and text
	return filter.EncodeCursor(r.purpose(), content)
}

func (r Request) purpose() string { return "facets " + string(r.Field) }
