package event

import (
	"fmt"
	"time"

	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// The reasons for which an event is refused or rejected.
const (
	CodeInvalidJSON   = "invalid_json"
	CodeInvalidField  = "invalid_field"
	CodeMissingField  = "missing_field"
	CodeTooLarge      = "too_large"
	CodeTooDeep       = "too_deep"
	CodeFutureTime    = "future_time"
	CodePastRetention = "past_retention"
	CodeWrongTenant   = "wrong_tenant"
	CodeNoTenant      = "missing_tenant"
	CodeIDConflict    = "id_conflict"
	CodeTenantDeleted = "tenant_deleted"
	CodeBadMessage    = "invalid_message"
)

// Codes lists them all.
var Codes = []string{
	CodeInvalidJSON, CodeInvalidField, CodeMissingField, CodeTooLarge, CodeTooDeep, CodeFutureTime,
	CodePastRetention, CodeWrongTenant, CodeNoTenant, CodeIDConflict, CodeTenantDeleted, CodeBadMessage,
}

// Problem is why one event cannot be stored.
type Problem struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Problemf returns a Problem with a formatted message.
func Problemf(code, format string, args ...any) *Problem {
	return &Problem{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Rejected is an event that was queued but could not be stored.
type Rejected struct {
	// Tenant is as the subject named it, which may be no valid id.
	Tenant string `json:"tenantId"`
	Problem
	Payload    string `json:"payload"`
	ReceivedAt Time   `json:"receivedAt"`
	// Position orders rejections, and makes a redelivered one the same row.
	Position position.Position `json:"-"`
}

// CheckRetention refuses an event that had expired when it was received, and any of a deleted tenant.
func (e *Event) CheckRetention(policy tenant.Policy) *Problem {
	if policy.Deleted {
		return Problemf(CodeTenantDeleted, "tenant %s was deleted, and takes no events", e.Tenant)
	}
	received := e.ReceivedAt.Std()
	if e.CreatedAt.Day() >= policy.FirstDay(received) {
		return nil
	}
	return Problemf(CodePastRetention, "createdAt %s is outside the %d-day retention of tenant %s; the oldest day kept is %s",
		e.CreatedAt.Std().Format(time.RFC3339), policy.At(received).Days, e.Tenant, policy.FirstDay(received))
}
