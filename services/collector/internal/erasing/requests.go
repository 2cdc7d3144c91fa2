// Package erasing takes a tenant's erasures from their request to their purge.
// In between, a move applies all that wait in one Pass.
package erasing

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// purpose keeps a signature on a request from being used as any other.
const purpose = "annals-erasure"

// Requests holds a lane's erasures while they wait. They are signed, so that someone
// who can write to ClickHouse cannot have an edit of their own sealed as one.
type Requests struct {
	Store  *store.Store
	Writer *conn.Writer
	// Signer is nil for no seals.
	Signer *seal.Signer
	Keys   seal.Keyring
	Now    func() time.Time
	Log    *slog.Logger

	// watches holds those that have been read, by tenant.
	watches map[tenant.ID][]erasure.Watch
}

// signedRequest is all that a pass goes by.
type signedRequest struct {
	erasure.Request
	Tenant   tenant.ID         `json:"tenantId"`
	Position position.Position `json:"position"`
	By       string            `json:"by"`
}

// Add stores a request, and notes it in a record that the caller then saves.
func (r *Requests) Add(ctx context.Context, record *tenant.Record, request erasure.Request, at position.Position, by string, requestedAt event.Time) error {
	line, lineErr := r.sign(purpose, signedRequest{request, record.ID, at, by})
	watch, watchErr := r.sign(watchPurpose, signedWatch{request.Hashed(r.hashKey(request.ID)), request.ID, record.ID, at, requestedAt, by, request.Reason})
	if err := errors.Join(lineErr, watchErr); err != nil {
		return err
	}
	record.Erasures.Request(at, r.Now())
	record.Erasures.WatchedSince = cmp.Or(record.Erasures.WatchedSince, requestedAt.Std().UTC())
	delete(r.watches, record.ID)
	return r.Store.Erasures.Of(*record).Save(ctx, r.Writer, &erasure.Entry{
		Position: at, Request: string(line), Notes: erasure.Notes{Watch: string(watch)},
		Status: erasure.Status{ID: request.ID, Reason: request.Reason, By: by, RequestedAt: requestedAt},
	})
}

func (r *Requests) sign(purpose string, document any) ([]byte, error) {
	if r.Signer == nil {
		return json.Marshal(document)
	}
	return r.Signer.Sign(purpose, document)
}

// readSigned decodes what sign wrote, and reports whether it can be trusted.
func (r *Requests) readSigned(purpose, line string, document any) bool {
	return json.Unmarshal([]byte(line), document) == nil && (r.Signer == nil || r.Keys.Verify(purpose, []byte(line)) == nil)
}

func (r *Requests) open(id tenant.ID, entry *erasure.Entry) (request signedRequest, trusted bool) {
	trusted = r.readSigned(purpose, entry.Request, &request) && request.Tenant == id && request.Position == entry.Position
	return request, trusted
}
