package annals

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"time"
)

// ErasureRequest says what to erase: a person, some values, a record, or several of those.
type ErasureRequest struct {
	// Reason is kept for good, so it should name no one.
	Reason string   `json:"reason"`
	UserID string   `json:"userId,omitempty"`
	Values []string `json:"values,omitempty"`
	// InsideWords has the values match inside longer words too, as for a leaked secret.
	InsideWords bool   `json:"insideWords,omitempty"`
	EntityType  string `json:"entityType,omitempty"`
	EntityID    string `json:"entityId,omitempty"`
}

// Erasure is how far a request has come.
type Erasure struct {
	ID, Reason, By string
	// State is pending, applied or purged.
	State string
	// Events is how many it has changed.
	Events              int64
	RequestedAt         time.Time
	AppliedAt, PurgedAt *time.Time
	// Problem is why it will never be applied, if so.
	Problem string
}

// ErasurePreview is what a request would change.
type ErasurePreview struct {
	// OtherUsers counts those of the Events that are by a user whom it does not erase.
	Events, OtherUsers int64
	// Texts are the most frequent, each with the number of its events.
	Texts []struct {
		Text  string
		Count int64
	}
	MoreTexts int64
}

// PreviewErasure changes nothing.
func (a Admin) PreviewErasure(ctx context.Context, tenantID string, r ErasureRequest) (preview ErasurePreview, err error) {
	err = a.Call(ctx, Request{Method: http.MethodPost, Path: tenantPath(tenantID) + "/erasures", Query: url.Values{"dryRun": {"true"}}, Body: Snapshot(r)}, &preview)
	return preview, err
}

// Erase asks for an erasure, which cannot be undone.
func (a Admin) Erase(ctx context.Context, tenantID string, r ErasureRequest) (e Erasure, err error) {
	err = a.Call(ctx, Request{Method: http.MethodPost, Path: tenantPath(tenantID) + "/erasures", Body: Snapshot(r)}, &e)
	return e, err
}

// Erasure returns one of a tenant's erasures.
func (a Admin) Erasure(ctx context.Context, tenantID, id string) (e Erasure, err error) {
	err = a.Call(ctx, Request{Path: tenantPath(tenantID) + "/erasures/" + url.PathEscape(id)}, &e)
	return e, err
}

// Erasures yields a tenant's erasures, newest first.
func (a Admin) Erasures(ctx context.Context, tenantID string) iter.Seq2[Erasure, error] {
	return Pages[Erasure](ctx, a.Service, tenantPath(tenantID)+"/erasures", nil)
}
