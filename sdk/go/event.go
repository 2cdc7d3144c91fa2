// Package annals records an app's actions in Annals, and reads them back.
//
// A Client never blocks or fails the caller. The packages annalshttp and
// annalsfiber record every create, update and delete through one.
package annals

import (
	"cmp"
	"context"
	"maps"
	"time"
)

// The standard actions.
const (
	Created = "entity.created"
	Updated = "entity.updated"
	Deleted = "entity.deleted"
	Viewed  = "entity.viewed"
	// Requested is a request that is not known to have created or changed a record.
	Requested = "http.request"
)

// Actor is who acts, and from where.
type Actor struct {
	// TenantID can be left out with a token that is for one tenant.
	TenantID  string `json:"tenantId,omitempty"`
	UserID    string `json:"userId,omitempty"`
	UserName  string `json:"userName,omitempty"`
	IP        string `json:"ip,omitempty"`
	UserAgent string `json:"userAgent,omitempty"`
	RequestID string `json:"requestId,omitempty"`
	// NoTenant sends the events that have no TenantID to the tenant annals.platform, with a platform token.
	NoTenant bool `json:"noTenant,omitempty"`
	// Metadata is added to that of each event. It might hold the id of an API key.
	Metadata map[string]any `json:"metadata,omitempty"`
}

// Or fills in what a lacks from other, but never with another user's name or metadata.
func (a Actor) Or(other Actor) Actor {
	if a.UserID != "" && other.UserID != "" && a.UserID != other.UserID {
		other.UserName, other.Metadata = "", nil
	}
	tenantID := cmp.Or(a.TenantID, other.TenantID)
	return Actor{
		tenantID, cmp.Or(a.UserID, other.UserID), cmp.Or(a.UserName, other.UserName),
		cmp.Or(a.IP, other.IP), cmp.Or(a.UserAgent, other.UserAgent), cmp.Or(a.RequestID, other.RequestID),
		tenantID == "" && (a.NoTenant || other.NoTenant), overlay(other.Metadata, a.Metadata),
	}
}

func overlay(base, over map[string]any) map[string]any {
	if len(base) == 0 {
		return over
	}
	merged := maps.Clone(base)
	maps.Copy(merged, over)
	return merged
}

// Event is something that happened. Only Action is required.
type Event struct {
	// ID and CreatedAt are set by the Client, unless they are given.
	ID        string    `json:"id"`
	CreatedAt time.Time `json:"createdAt"`
	Actor
	Action     string `json:"action"`
	EntityType string `json:"entityType,omitempty"`
	EntityID   string `json:"entityId,omitempty"`
	// FailureReason marks the event as failed.
	FailureReason string `json:"failureReason,omitempty"`
	// Before and After are anything that encoding/json can write.
	Before   any            `json:"before,omitempty"`
	After    any            `json:"after,omitempty"`
	Metadata map[string]any `json:"metadata,omitempty"`
}

type (
	actorKey   struct{}
	currentKey struct{}
)

// WithActor makes an actor that of the events which are recorded under ctx.
// The middleware does so for each request.
func WithActor(ctx context.Context, actor Actor) context.Context {
	around := actorOf(ctx)
	// A request that gets its first user only now was not unauthenticated after all.
	around.NoTenant = around.NoTenant && (actor.UserID == "" || around.UserID != "")
	return context.WithValue(ctx, actorKey{}, actor.Or(around))
}

func actorOf(ctx context.Context) Actor {
	actor, _ := ctx.Value(actorKey{}).(Actor)
	return actor
}

// WithCurrent is for middleware. It makes e what Current returns.
func WithCurrent(ctx context.Context, e *Event) context.Context {
	return context.WithValue(ctx, currentKey{}, e)
}

// Current returns the event that the middleware will record for a request. What
// a handler sets on it is kept. Outside the middleware, changes to it do nothing.
func Current(ctx context.Context) *Event {
	if e, ok := ctx.Value(currentKey{}).(*Event); ok {
		return e
	}
	return new(Event)
}

// SetBefore gives the request's event a record's state as it is now, so the
// handler is free to change the record afterwards.
func SetBefore(ctx context.Context, record any) { Current(ctx).Before = Snapshot(record) }
