package annals

import (
	"context"
	"encoding/json"
	"iter"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
)

// Admin changes tenants. It needs a platform token with audit:admin, and with audit:erase to erase or delete.
type Admin struct{ Service }

// Tenant is a tenant's plan and retention.
type Tenant struct {
	ID            string   `json:"id"`
	Plan          string   `json:"plan"`
	Features      []string `json:"features"`
	RetentionDays int      `json:"retentionDays"`
	LegalHold     bool     `json:"legalHold"`
	// Pending is a shorter retention that waits for its grace period to end.
	Pending *struct {
		RetentionDays int       `json:"retentionDays"`
		EffectiveAt   time.Time `json:"effectiveAt"`
	} `json:"pending"`
	DeleteAt *time.Time `json:"deleteAt,omitempty"`
	// State is ready, moving, deleting or deleted.
	State string `json:"state"`
	// Progress is the share of a running move that is copied, from 0 to 1.
	Progress *float64 `json:"progress,omitempty"`
	// Closed is set after a restore, until the tenant can be read.
	Closed bool `json:"closed,omitempty"`
	// Sealing is set while the tenant's chain of seals has halted.
	Sealing *struct {
		Halted string `json:"halted"`
	} `json:"sealing,omitempty"`
}

// TenantChange is what to change. What is left empty stays as it is.
type TenantChange struct {
	Plan          *string `json:"plan,omitempty"`
	RetentionDays *Days   `json:"retentionDays,omitempty"`
	LegalHold     *bool   `json:"legalHold,omitempty"`
	// GraceDays is how long a shorter retention waits. Default: 7.
	GraceDays      *int `json:"graceDays,omitempty"`
	CancelDeletion bool `json:"cancelDeletion,omitempty"`
}

// Days is a custom retention, or PlanDays.
type Days int

// PlanDays goes back to the retention of the tenant's plan.
const PlanDays Days = math.MinInt32

// MarshalJSON writes PlanDays as null.
func (d Days) MarshalJSON() ([]byte, error) {
	if d == PlanDays {
		return []byte("null"), nil
	}
	return json.Marshal(int(d))
}

func tenantPath(id string) string { return "/admin/tenants/" + url.PathEscape(id) }

// Tenant returns one tenant.
func (a Admin) Tenant(ctx context.Context, id string) (t Tenant, err error) {
	err = a.Call(ctx, Request{Path: tenantPath(id)}, &t)
	return t, err
}

// Tenants yields every tenant, by id.
func (a Admin) Tenants(ctx context.Context) iter.Seq2[Tenant, error] {
	return Pages[Tenant](ctx, a.Service, "/admin/tenants", url.Values{"limit": {"1000"}})
}

// ChangeTenant creates or changes a tenant, and returns once that is in force.
func (a Admin) ChangeTenant(ctx context.Context, id string, change TenantChange) (t Tenant, err error) {
	err = a.Call(ctx, Request{Method: http.MethodPut, Path: tenantPath(id), Body: Snapshot(change)}, &t)
	return t, err
}

// ChangeTenants makes up to 10,000 changes, or none if one is refused. Each is a
// TenantChange as JSON, with the tenant's "id". Error.Rejected lists those at fault.
func (a Admin) ChangeTenants(ctx context.Context, changes []json.RawMessage) ([]Tenant, error) {
	var answer struct{ Items []Tenant }
	err := a.Call(ctx, Request{Method: http.MethodPut, Path: "/admin/tenants", Body: Snapshot(changes)}, &answer)
	return answer.Items, err
}

// ResumeSealing goes on with a chain of seals that has halted. If the tenant has rows that no collector
// wrote, it fails with the code unaccounted_rows, unless they are accepted.
func (a Admin) ResumeSealing(ctx context.Context, id string, acceptUnaccounted bool) (t Tenant, err error) {
	query := url.Values{"acceptUnaccounted": {strconv.FormatBool(acceptUnaccounted)}}
	err = a.Call(ctx, Request{Method: http.MethodPost, Path: tenantPath(id) + "/resume", Query: query}, &t)
	return t, err
}

// ResumeAll is ResumeSealing for every tenant. It returns those that are still halted.
func (a Admin) ResumeAll(ctx context.Context, acceptUnaccounted bool) (halted []Tenant, _ error) {
	for query := (url.Values{"acceptUnaccounted": {strconv.FormatBool(acceptUnaccounted)}}); ; {
		var page struct {
			Items      []Tenant
			NextCursor string
		}
		err := a.Call(ctx, Request{Method: http.MethodPost, Path: "/admin/resume", Query: query}, &page)
		halted = append(halted, slices.DeleteFunc(page.Items, func(t Tenant) bool { return t.Sealing == nil })...)
		if err != nil || page.NextCursor == "" {
			return halted, err
		}
		query.Set("cursor", page.NextCursor)
	}
}

// DeleteTenant deletes a tenant and all its events, after so many days.
func (a Admin) DeleteTenant(ctx context.Context, id string, graceDays int) (t Tenant, err error) {
	err = a.Call(ctx, Request{Method: http.MethodDelete, Path: tenantPath(id), Query: url.Values{"graceDays": {strconv.Itoa(graceDays)}}}, &t)
	return t, err
}

// RejectedEvent was queued, and could not be stored.
type RejectedEvent struct {
	TenantID, Code, Message, Payload string
	ReceivedAt                       time.Time
}

// Rejected yields the rejected events of the last 30 days, newest first. An empty tenantID is every tenant.
func (a Admin) Rejected(ctx context.Context, tenantID string) iter.Seq2[RejectedEvent, error] {
	query := url.Values{}
	if tenantID != "" {
		query.Set("tenantId", tenantID)
	}
	return Pages[RejectedEvent](ctx, a.Service, "/admin/rejected", query)
}
