package web

import (
	"errors"
	"log/slog"
	"time"

	"github.com/gofiber/fiber/v2"
	"golang.org/x/time/rate"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

// Kind is a status with its code.
type Kind struct {
	status int
	code   string
}

// The kinds of error that the API answers with.
var (
	InvalidRequest  = Kind{fiber.StatusBadRequest, "invalid_request"}
	Unauthorized    = Kind{fiber.StatusUnauthorized, "unauthorized"}
	Forbidden       = Kind{fiber.StatusForbidden, "forbidden"}
	NotInPlan       = Kind{fiber.StatusForbidden, "feature_not_in_plan"}
	NotFound        = Kind{fiber.StatusNotFound, "not_found"}
	LegalHold       = Kind{fiber.StatusConflict, "legal_hold"}
	TenantClosed    = Kind{fiber.StatusConflict, "tenant_closed"}
	SnapshotGone    = Kind{fiber.StatusConflict, "snapshot_gone"}
	SettingsChanged = Kind{fiber.StatusConflict, "settings_changed"}
	UnaccountedRows = Kind{fiber.StatusConflict, "unaccounted_rows"}
	ReceiptGone     = Kind{fiber.StatusConflict, "receipt_gone"}
	TenantDeleted   = Kind{fiber.StatusGone, event.CodeTenantDeleted}
	TooLarge        = Kind{fiber.StatusRequestEntityTooLarge, "too_large"}
	InvalidEvents   = Kind{fiber.StatusUnprocessableEntity, "invalid_events"}
	TooManyRequests = Kind{fiber.StatusTooManyRequests, "too_many_requests"}
	Unavailable     = Kind{fiber.StatusServiceUnavailable, "unavailable"}
	Timeout         = Kind{fiber.StatusGatewayTimeout, "timeout"}
)

// NoSettings is the answer of an API that has yet to find the log's settings.
var NoSettings = Unavailable.Errorf("this API has not found the log's settings yet, and waits for NATS or ClickHouse; try again")

// Errorf returns an error of this kind.
func (k Kind) Errorf(format string, args ...any) *Error {
	return &Error{status: k.status, Problem: *event.Problemf(k.code, format, args...)}
}

// Error is an error that is fit to show the caller, and the body that does so.
type Error struct {
	status   int
	Problem  event.Problem `json:"error"`
	Rejected []Refusal     `json:"rejected,omitempty"`
	// cause is for the log.
	cause error
}

// Refusal is an event of a request that was not accepted.
type Refusal struct {
	Index int `json:"index"`
	event.Problem
}

func (f *Error) Error() string { return f.Problem.Message }

// Errors answers requests that failed.
type Errors struct {
	log *slog.Logger
	// outages keeps one outage from filling the log.
	outages rate.Sometimes
}

// NewErrors returns Errors that log what the caller is not shown.
func NewErrors(log *slog.Logger) *Errors {
	return &Errors{log: log, outages: rate.Sometimes{Interval: time.Second}}
}

// Answer writes an error as the response.
func (e *Errors) Answer(c *fiber.Ctx, err error) error {
	f := explain(c, err)
	if f.cause != nil {
		e.outages.Do(func() { e.log.Error("a request failed", "route", c.Route().Path, "error", f.cause) })
	}
	switch f.status {
	case Unavailable.status, TooManyRequests.status:
		c.Set(fiber.HeaderRetryAfter, "1")
	case Unauthorized.status:
		c.Set(fiber.HeaderWWWAuthenticate, "Bearer")
	}
	return c.Status(f.status).JSON(f)
}

// explain keeps the text of an unexpected error, which may hold SQL, for the log.
func explain(c *fiber.Ctx, err error) *Error {
	if f, ok := errors.AsType[*Error](err); ok {
		return f
	}
	if refusal, ok := errors.AsType[*fiber.Error](err); ok {
		switch refusal.Code {
		case fiber.StatusNotFound, fiber.StatusMethodNotAllowed:
			return NotFound.Errorf("there is no route %s %.80q; /openapi.json lists them", c.Method(), c.Path())
		case fiber.StatusRequestHeaderFieldsTooLarge:
			return TooLarge.Errorf("the URL and headers are over %d bytes", limits.HeaderBytes)
		}
		return InvalidRequest.Errorf("the request is not valid HTTP, or took too long to arrive")
	}
	if errors.Is(err, stats.ErrTooManyBuckets) || errors.Is(err, stats.ErrTooManyCells) {
		return InvalidRequest.Errorf("%v", err)
	}
	// The error does not tell: a failure to connect is a timeout too, and a much shorter one.
	if deadline, isSet := c.Locals(deadlineKey{}).(time.Time); isSet && !time.Now().Before(deadline) {
		return Timeout.Errorf("the log did not answer in %s; try again", limits.QueryTime).Because(err)
	}
	return Unavailable.Errorf("the log cannot be read just now; try again").Because(err)
}

// Because adds the cause, which is logged and not shown.
func (f *Error) Because(cause error) *Error {
	f.cause = cause
	return f
}

// Deleted is the answer to whatever is asked of a deleted tenant.
func Deleted(id tenant.ID) error {
	return TenantDeleted.Errorf("tenant %s was deleted, with all its events", id)
}

// Unqueued explains a failure to publish.
func Unqueued(err error) error {
	if errors.Is(err, queue.ErrTooLarge) {
		return TooLarge.Errorf("nothing was stored; one event or request does not fit in the queue: %v", err).Because(err)
	}
	state := "cannot be reached"
	if errors.Is(err, queue.ErrFull) {
		state = "is full"
	}
	return Unavailable.Errorf("the queue %s; try again, which is safe for events that have an id", state).Because(err)
}
